"""The descent that each steady-state method stands for."""

from collections.abc import Callable
from functools import partial

from driftfit.estimate.reduced import Reduced
from driftfit.estimate.steady.flow import DescentFlow
from driftfit.estimate.steady.lifted import Lifted
from driftfit.numerics.arrays import Floats
from driftfit.numerics.trust_region import Minimum
from driftfit.simulate.accuracy import Accuracy
from driftfit.study.methods import SteadyStates

_ACCURACY = Accuracy(1e-7, 1e-10, 100.0, max_steps=5_000, retries=0, follow=True, relax=True)


def lifted_descent(reduced: Reduced, settings: SteadyStates) -> Callable[[Floats], Minimum] | None:
    """None for the methods that leave the descent to the trust region."""
    if settings.method in ("hybrid", "analytic") or not len(reduced.outer):
        return None
    lifted = Lifted(reduced, _ACCURACY)
    if settings.method == "constrained":
        from driftfit.estimate.steady.constrained import solve_constrained

        return partial(solve_constrained, lifted)
    return DescentFlow(lifted, settings.method == "newton-flow", settings.retraction)
