"""One compiled model, called with plain arrays."""

import ctypes
import weakref
from dataclasses import dataclass

import numpy as np

from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.model import Model
from driftfit.simulate.build import model_library
from driftfit.simulate.runtime import address, runtime

_CAUSES = {
    -1: "the integrator ran out of steps",
    -2: "the tolerances cannot be met",
    -3: "the step size collapsed",
    -4: "the step size collapsed",
}
_BAD_CALL = 1


class SimulationFailure(Exception):
    """These parameter values cannot be simulated. Others may."""


@dataclass(frozen=True)
class Accuracy:
    rtol: float = 1e-9
    atol: float = 1e-12
    """As a share of the states' scale."""
    sensitivity_slack: float = 10.0
    """The sensitivities' tolerances, as a multiple of the states'."""
    max_steps: int = 100_000
    """Between two output times."""
    retries: int = 2
    """How often a failed integration is tried again, each time with looser tolerances."""
    follow: bool = False
    """Let the sensitivities follow the states' steps with no error test, where the model allows."""
    relax: bool = False
    """Let a rough simulation find steady states. Of several, it may reach another one."""
    brief: bool = False
    """Try an explicit method first, which is the faster where a path restarts often."""


@dataclass(frozen=True)
class Columns:
    """The sensitivities to integrate."""

    constants: np.ndarray
    """(columns,) of C ints: the constant that each is taken to."""
    scales: Floats
    initial: Floats
    """(columns, states)"""
    smooth: bool
    """Whether they never jump."""


@dataclass(frozen=True)
class Restarts:
    """Segments that each begin in a state of their own, with the same initial sensitivities."""

    x: Floats
    """(segments, states)"""
    times: Floats
    ends: Indices
    """(segments + 1,): the output times of segment i are those from `ends[i]` to `ends[i + 1]`."""


class _Request(ctypes.Structure):
    _fields_ = (
        *(
            (name, ctypes.c_void_p)
            for name in "constants x0 atol times columns column_scales sx0 x sx".split()  # noqa: SIM905
        ),
        *((name, ctypes.c_double) for name in ("start", "rtol", "sensitivity_slack")),
        *((name, ctypes.c_int) for name in ("n_times", "n_columns", "max_steps")),
        *((name, ctypes.c_int) for name in ("follow", "brief")),
        ("reached", ctypes.c_double),
    )


class Integrator:
    """All arrays passed in are contiguous. `constants` ends with the one that nothing reads."""

    def __init__(self, model: Model) -> None:
        path = model_library(model)
        # The model's library finds the runtime by name, among those already loaded.
        self._runtime = runtime()
        library = ctypes.CDLL(str(path))
        library.driftfit_create.restype = ctypes.c_void_p
        self._model = ctypes.c_void_p(library.driftfit_create())
        weakref.finalize(self, library.driftfit_destroy, self._model)

    def integrate(
        self,
        constants: Floats,
        x0: Floats,
        start: float | Restarts,
        times: Floats,
        accuracy: Accuracy,
        atol: Floats,
        columns: Columns | None = None,
    ) -> tuple[Floats, Floats]:
        """The states (times, states), and their sensitivities (times, columns, states)."""
        count = len(columns.constants) if columns else 0
        x, sx = np.empty((len(times), len(atol))), np.empty((len(times), count, len(atol)))
        wanted = (columns.constants, columns.scales, columns.initial) if columns else (x, x, x)
        request = _Request(
            *map(address, (constants, x0, atol, times, *wanted, x, sx)),
            0.0 if isinstance(start, Restarts) else start,
            accuracy.rtol,
            accuracy.sensitivity_slack,
            len(times),
            count,
            accuracy.max_steps,
            bool(columns and columns.smooth and accuracy.follow),
            accuracy.brief,
        )
        if isinstance(start, Restarts):
            request.x0, cuts = address(start.x), map(address, (start.times, start.ends))
            call = self._runtime.driftfit_integrate_segments
            status = call(self._model, ctypes.byref(request), len(start.times), *cuts)
        else:
            status = self._runtime.driftfit_integrate(self._model, ctypes.byref(request))
        _require_called(status)
        if status:
            cause = _CAUSES.get(status, "a rate is not finite")
            raise SimulationFailure(f"{cause} at time {request.reached:.3g}")
        return x, sx

    def linearise(self, constants: Floats, x: Floats, time: float) -> tuple[Floats, Floats, Floats]:
        """The rates f, df/dx (states, states) and df/dc (states, constants)."""
        outputs = np.empty(len(x)), np.empty((len(x), len(x))), np.empty((len(constants), len(x)))
        pointers = map(address, outputs)
        _require_called(
            self._runtime.driftfit_linearise(
                self._model, address(constants), address(x), time, *pointers
            )
        )
        return outputs[0], outputs[1], outputs[2].T

    def step(self, steps: ctypes.Structure) -> None:
        """Take the stochastic steps of paths.cpp."""
        _require_called(self._runtime.driftfit_steps(self._model, ctypes.byref(steps)))

    def relax(
        self,
        constants: Floats,
        x: Floats,
        time: float,
        laws: tuple[Indices, Floats],
        rtol: float,
        atol: Floats,
    ) -> tuple[Floats, Floats, Floats] | None:
        """The root that a rough simulation leads to, with M^-1 and df/dc there; see roots.cpp.

        `laws` are the rows of df/dx that conservation laws replace in M, and their replacements.
        """
        root = x.copy()
        inverse = np.empty((len(x), len(x)))
        df_dc = np.empty((len(constants), len(x)))
        status = self._runtime.driftfit_relax(
            self._model,
            *map(address, (constants, atol, *laws)),
            len(laws[0]),
            time,
            rtol,
            *map(address, (root, inverse, df_dc)),
        )
        _require_called(status)
        return None if status else (root, inverse, df_dc.T)


def _require_called(status: int) -> None:
    if status == _BAD_CALL:
        raise RuntimeError("AMICI refused the call; its reason is on stderr")
