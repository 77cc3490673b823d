"""How one start of any method ended."""

from dataclasses import dataclass, field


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
    parent: int | None = None
    """The start whose optimum this one perturbed. None for an independent start."""
    nodes: list[float] = field(default_factory=list)
    """Whatever else the method needs to go on from here, such as the values at its nodes."""
