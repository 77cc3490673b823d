"""How one start of any method ended."""

from dataclasses import dataclass

# Starts whose objectives differ by less than this found the same optimum.
AGREEMENT = 0.1


@dataclass(frozen=True)
class Outcome:
    start: int
    status: str
    objective: float
    """Infinite for a start that failed."""
    point: list[float]
    """The parameters, on their scales."""
    iterations: int
    cpu_seconds: float
    reason: str = ""
    """Why it failed."""
