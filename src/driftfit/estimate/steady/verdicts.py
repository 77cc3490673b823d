"""What a modeller should know about the steady states, in plain words."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from driftfit.estimate.box import StartRegion, nominal_point
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.steady.inspection import (
    Inspection,
    inspect,
    inspect_along,
    other_stable_state,
)
from driftfit.numerics.arrays import Floats
from driftfit.numerics.latin import latin_hypercube
from driftfit.problem.probes import Probes
from driftfit.simulate.failure import SimulationFailure

# Probing for other steady states costs 20 simulations a site.
_MOST_PROBED = 30


def about_steady_states(found: Sequence[Inspection]) -> Iterator[str]:
    for one in found:
        yield from (f"{_subject(one)} {fault}." for fault in _faults(one))
    for one in found[:: -(-len(found) // _MOST_PROBED) or 1]:
        if (other := other_stable_state(one)) is not None:
            state = int(np.argmax(np.abs(other - one.value) / one.slack))
            yield (
                f"{_subject(one)} is one of several stable states: "
                f"'{one.site.finder.model.states[state]}' rests at {one.value[state]:.4g}, and "
                f"from other initial values at {other[state]:.4g}. Check that the model's initial "
                "values lead to the one that you mean."
            )


def formula_fault(analytic: Objective, values: Floats | None = None) -> str | None:
    """What is wrong with the user's steady state at `values`, or else at a few typical points."""
    points = [values]
    if values is None:
        cube = latin_hypercube(np.random.default_rng(0), 4, len(analytic.lower))
        typical = [nominal_point(analytic), *map(StartRegion(analytic), 0.375 + cube / 4)]
        points = [analytic.linear(point) for point in typical]
    for point in points:
        assert point is not None
        try:
            found = inspect(analytic, point)
        except SimulationFailure:
            continue
        for one in found:
            if fault := next(_faults(one), None):
                names = (p.label for p in analytic.problem.parameters)
                where = ", ".join(f"{n} = {v:.4g}" for n, v in zip(names, point, strict=True))
                return f"in the condition '{one.site.label}' the state {fault} (at {where})"
    return None


def require_formulas_to_hold(analytic: Objective, values: Floats, probes: Probes) -> None:
    """Raises SimulationFailure if the user's steady state is wrong on the way to these rows."""
    course = analytic.simulator.course(probes)
    for one in inspect_along(partial(course.predict, values, TIGHT, 0), analytic):
        for fault in _faults(one):
            raise SimulationFailure(
                f"by `steady_states.formulas`, the state in '{one.site.label}' {fault}; "
                "the method `hybrid` needs no formulas"
            )


def _subject(found: Inspection) -> str:
    return f"The steady state of '{found.site.label}'"


def _faults(found: Inspection) -> Iterator[str]:
    names = found.site.finder.model.states
    if found.off.any():
        state = int(np.argmax(np.nan_to_num(np.abs(found.miss) / found.slack, nan=np.inf)))
        yield (
            f"is not at rest with the right conserved totals: '{names[state]}' is "
            f"{found.value[state]:.6g}, and should be near {(found.value + found.miss)[state]:.6g}"
        )
    if found.negative.any():
        state = int(found.negative.argmax())
        yield f"has a negative concentration: '{names[state]}' is {found.value[state]:.4g}"
    if found.growth > 0:
        yield f"is unstable: the least disturbance grows at a rate of {found.growth:.3g}"
