"""A model as the runtime takes it: compiled rates, with switches and events as tapes.

Keep the structures in step with native/model.h.
"""

import ctypes
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp

from driftfit.problem.event_order import rivals
from driftfit.problem.model import Event
from driftfit.simulate.build import model_library
from driftfit.simulate.functions import Application, Function
from driftfit.simulate.gates import gates_of
from driftfit.simulate.powers import with_safe_logs, with_safe_powers
from driftfit.simulate.pulses import curved_terms
from driftfit.simulate.runtime import address, runtime
from driftfit.simulate.state import Layout
from driftfit.simulate.switches import SwitchedModel


def _fields(kind: Any, names: str) -> tuple[tuple[str, Any], ...]:
    return tuple((name, kind) for name in names.split())


class _Switch(ctypes.Structure):
    _fields_ = (
        *_fields(Application, "formula vanishing gates"),
        *_fields(ctypes.c_long, "compared jumps centres lattice timed linear steers"),
    )


class _Event(ctypes.Structure):
    _fields_ = (
        *_fields(Application, "trigger values priority delay"),
        ("targets", ctypes.c_void_p),
        *_fields(ctypes.c_long, "true_before_start persistent uses_trigger_values timed"),
    )


class _Model(ctypes.Structure):
    _fields_ = (
        *_fields(ctypes.c_void_p, "code constants switches events rivals diluted kinds curved"),
        *_fields(Application, "volumes bases forcings"),
        *_fields(ctypes.c_long, "n_states n_constants n_z n_switches n_events n_rivals n_curved"),
    )


class HybridModel:
    def __init__(self, switched: SwitchedModel, layout: Layout) -> None:
        model, levels, gates = switched.model, switched.levels, gates_of(switched)
        self._places = switched.places
        self._kept: list[object] = []
        """All that the native model points into."""
        switches = (_Switch * len(levels))(
            *(
                _Switch(
                    self._tape([with_safe_powers(with_safe_logs(switch.formula, model.states))]),
                    self._tape(switched.vanishing_side(switch)),
                    self._tape(gates.get(switch, [])),
                    switch in switched.compared,
                    switch in switched.jumping,
                    switch in switched.centres,
                    *(switch.lattice, switched.is_timed(switch), switched.is_linear(switch)),
                    level in switched.rate_symbols,
                )
                for switch, level in levels.items()
            )
        )
        pairs = zip(switched.events, model.events, strict=True)
        events = (_Event * len(model.events))(
            *(self._event(e, model.is_timed(o)) for e, o in pairs)
        )
        terms = curved_terms(switched.rates.values(), model.moving_states)
        curved = (Application * len(terms))(*(self._tape([with_safe_powers(t)]) for t in terms))
        library, ties = ctypes.CDLL(str(model_library(switched))), rivals(model)
        self._kept += [switches, events, curved, library]
        spec = _Model(
            ctypes.addressof(ctypes.c_char.in_dll(library, "driftfit_compiled")),
            self._array(layout.of(model.dynamic_constants)),
            ctypes.addressof(switches),
            ctypes.addressof(events),
            self._array(ties),
            self._array(layout.of(switched.volumes)),
            self._array([switched.kind_of(state) for state in model.states]),
            ctypes.addressof(curved),
            self._tape(switched.volumes.values()),
            self._tape(switched.fractional_bases()),
            self._tape(switched.forcings),
            *(layout.states, len(model.dynamic_constants), layout.size),
            *(len(switches), len(events), len(ties), len(curved)),
        )
        self.handle = ctypes.c_void_p(runtime().driftfit_open(ctypes.byref(spec)))
        weakref.finalize(self, runtime().driftfit_close, self.handle)

    def _event(self, event: Event, timed: bool) -> _Event:
        return _Event(
            self._tape([event.trigger]),
            self._tape(event.assignments.values()),
            *(self._tape([] if one is None else [one]) for one in (event.priority, event.delay)),
            self._array([self._places[target] for target in event.assignments]),
            *(event.true_before_start, event.persistent, event.uses_trigger_values, timed),
        )

    def _tape(self, expressions: Iterable[sp.Basic]) -> Application:
        self._kept.append(function := Function.of(expressions, self._places))
        return function.application

    def _array(self, values: Any) -> int:
        self._kept.append(array := np.array(values, dtype=np.intp))
        return address(array)
