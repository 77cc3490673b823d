"""Which earlier starts each start sees, and when an open-ended search has done enough."""

from collections.abc import Sequence

from driftfit.estimate.outcome import Outcome
from driftfit.store.closeness import AGREEMENT
from driftfit.study.methods import STARTS_PER_BATCH

# A start sees only those at least this far before it, so this many can run at once.
LAG = 16
# With `starts: auto`, the independent starts that must agree on the best optimum.
CONFIRMATIONS = 5


def seen_by(start: int) -> range:
    """Each batch is a search of its own, so that batches can run anywhere and in any order."""
    return range(start - start % STARTS_PER_BATCH, start - LAG + 1)


def confirmations(outcomes: Sequence[Outcome]) -> int:
    """How many independent starts reached the best objective."""
    best = min(outcome.objective for outcome in outcomes)
    return sum(o.parent is None and o.objective - best <= AGREEMENT for o in outcomes)


def is_enough(outcomes: Sequence[Outcome], cpu_minutes: float) -> bool:
    if not outcomes:
        return False
    spent = sum(outcome.cpu_seconds for outcome in outcomes) / 60
    hopeless = len(outcomes) >= LAG and all(outcome.reason for outcome in outcomes)
    return hopeless or spent >= cpu_minutes or confirmations(outcomes) >= CONFIRMATIONS
