"""Events whose order SBML leaves to chance.

Of several events that are due together with equal priorities, SBML fires one at random. A fit
needs one path for one set of parameters, so such a tie is refused wherever the order matters.
"""

from collections.abc import Mapping
from itertools import combinations

import sympy as sp
from sympy.core.relational import Relational

from driftfit.problem.mathematics import TIME
from driftfit.problem.model import Event, Model


def rivals(model: Model) -> list[tuple[int, int]]:
    """The pairs of events that may have equal priorities, and whose order then matters."""
    ranked = [(i, e) for i, e in enumerate(model.events) if e.priority is not None]
    return [
        (i, j)
        for (i, a), (j, b) in combinations(ranked, 2)
        if not (a.priority - b.priority).is_nonzero and _order_matters(model, a, b)  # type: ignore[operator]
    ]


def sure_ties(model: Model) -> list[tuple[Event, Event]]:
    """The rivals that one and the same comparison sets off. Others show only in a simulation."""
    found = []
    for a, b in ((model.events[i], model.events[j]) for i, j in rivals(model)):
        ours, theirs = a.trigger.atoms(Relational), b.trigger.atoms(Relational)
        shared, own = ours & theirs, ours ^ theirs
        varies = any(test.has(TIME, *model.states) for test in shared)
        apart = (TIME,) if varies else (TIME, *model.moving_states)
        together = shared and not any(test.has(*apart) for test in own)
        if (a.priority, a.delay) == (b.priority, b.delay) and (together or a.trigger == b.trigger):
            found.append((a, b))
    return found


def _order_matters(model: Model, a: Event, b: Event) -> bool:
    for first, second in ((a, b), (b, a)):
        changed = first.assignments.keys()
        if not second.persistent and second.trigger.free_symbols & changed:
            return True
        diluted = {s for s, volume in model.volumes.items() if volume.free_symbols & changed}
        if diluted & second.assignments.keys():
            return True
    if a.assignments == b.assignments and a.uses_trigger_values == b.uses_trigger_values:
        return False
    one_way, other_way = _in_turn(a, b), _in_turn(b, a)
    return any(sp.expand(one_way[state] - other_way[state]) != 0 for state in one_way)


def _in_turn(first: Event, second: Event) -> Mapping[sp.Symbol, sp.Expr]:
    seen = {} if second.uses_trigger_values else first.assignments
    return {**first.assignments, **{s: v.xreplace(seen) for s, v in second.assignments.items()}}
