"""The runtime's functions for one model, called with plain arrays."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

from driftfit.numerics.arrays import Floats, Indices
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import Diagnosis, LostState, Status
from driftfit.simulate.hybrid import HybridModel
from driftfit.simulate.runtime import address, runtime
from driftfit.simulate.state import Layout, Passage, State
from driftfit.simulate.switches import SwitchedModel

_UNUSED = Accuracy()


@dataclass(frozen=True)
class Restarts:
    """Segments that each begin in a state of their own, with the same initial sensitivities."""

    x: Floats
    """(segments, states)"""
    times: Floats
    ends: Indices
    """(segments + 1,): the times of segment i are those from `ends[i]` to `ends[i + 1]`."""


class _Request(ctypes.Structure):
    """Keep in step with native/request.h."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("accuracy", "z", "dz", "units")),
        ("history", ctypes.c_char_p),
        *((name, ctypes.c_void_p) for name in ("times", "x", "dx")),
        *((name, ctypes.c_long) for name in ("n_columns", "n_units", "history_bytes", "n_times")),
        ("frozen", ctypes.c_long),
        ("new_history", ctypes.c_void_p),
        *((name, ctypes.c_long) for name in ("new_history_bytes", "culprit", "other")),
        ("too_coarse", ctypes.c_long),
    )


class Integrator:
    """All arrays passed in are contiguous. With `frozen`, the model's time stands still."""

    def __init__(self, switched: SwitchedModel, layout: Layout, units: Floats) -> None:
        """`units` are small changes in the variables of the first columns of derivatives."""
        self._model, self._diagnosis = HybridModel(switched, layout), Diagnosis(switched)
        self._runtime = runtime()
        self._states, self._constants = layout.states, len(switched.model.dynamic_constants)
        self._units, self._units_at = units, address(units)

    def integrate(
        self, state: State, times: Floats, accuracy: Accuracy, frozen: bool = False
    ) -> Passage:
        """The last of `times` is the end, and the others are outputs."""
        return self._call(self._runtime.driftfit_integrate, state, times, accuracy, frozen)

    def integrate_segments(
        self, state: State, times: Floats, accuracy: Accuracy, restarts: Restarts
    ) -> Passage:
        """Each segment's times close with its end."""
        cuts = map(address, (restarts.x, restarts.times, restarts.ends))
        function = self._runtime.driftfit_integrate_segments
        return self._call(function, state, times, accuracy, False, len(restarts.times), *cuts)

    def random_path(self, state: State, times: Floats, noise: ctypes.Structure) -> Passage:
        """Each output time ends one of the steps of native/paths.cpp."""
        function = self._runtime.driftfit_random_path
        return self._call(function, state, times, _UNUSED, False, ctypes.byref(noise))

    def linearise(self, state: State, frozen: bool) -> tuple[Floats, Floats, Floats]:
        """The rates f, df/dx (states, states) and df/dc (states, dynamic constants)."""
        n, function = self._states, self._runtime.driftfit_linearise
        f, df_dx, df_dc = np.empty(n), np.empty((n, n)), np.empty((self._constants, n))
        outputs = map(address, (f, df_dx, df_dc))
        self._call(function, state.without_derivatives(), state.z[-1:], _UNUSED, frozen, *outputs)
        return f, df_dx, df_dc.T

    def relax(
        self, state: State, span: float, accuracy: Accuracy, laws: tuple[Indices, Floats]
    ) -> tuple[Passage, Floats, Floats]:
        """The root that a rough simulation leads to, with M^-1 and df/dc; see native/roots.cpp.

        `span` is long enough for the model to settle. `laws` are the rows of df/dx that
        conservation laws replace in M, and their replacements.
        """
        n, function = self._states, self._runtime.driftfit_relax
        inverse, df_dc = np.empty((n, n)), np.empty((self._constants, n))
        arguments = *map(address, laws), len(laws[0]), address(inverse), address(df_dc)
        bare, end = state.without_derivatives(), state.z[-1:] + span
        return self._call(function, bare, end, accuracy, True, *arguments), inverse, df_dc.T

    def _call(
        self,
        function: Any,
        state: State,
        times: Floats,
        accuracy: Accuracy,
        frozen: bool,
        *further: object,
    ) -> Passage:
        z, dz, history = state
        count, columns = len(times), dz.shape[1]
        x, dx = np.empty((count, self._states)), np.empty((count, self._states, columns))
        request = _Request(
            ctypes.addressof(accuracy.native),
            address(z),
            address(dz),
            self._units_at,
            history,
            address(times),
            address(x),
            address(dx),
            columns,
            len(self._units),
            len(history),
            count,
            frozen,
        )
        status = function(self._model.handle, ctypes.byref(request), *further)
        history = ctypes.string_at(request.new_history, request.new_history_bytes)
        if status != Status.DONE:
            table = np.frombuffer(history).copy()
            failure = self._diagnosis.failure(status, request.culprit, request.other, table)
            of_an_event = status in (Status.BAD_DELAY, Status.ASSIGNMENT_NOT_FINITE)
            raise LostState(str(failure)) if of_an_event and request.too_coarse else failure
        return Passage(x, dx, history)
