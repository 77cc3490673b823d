"""The C functions of native/, loaded once for each process."""

import ctypes
from functools import cache

import numpy as np

from driftfit.simulate.build import runtime_library


@cache
def runtime() -> ctypes.CDLL:
    library = ctypes.CDLL(str(runtime_library()))
    pointer, count = ctypes.c_void_p, ctypes.c_long
    library.driftfit_integrate.argtypes = [pointer, pointer]
    library.driftfit_integrate_segments.argtypes = [pointer, pointer, count, pointer, pointer]
    library.driftfit_steps.argtypes = [pointer, pointer]
    library.driftfit_linearise.argtypes = [*[pointer] * 3, ctypes.c_double, *[pointer] * 3]
    library.driftfit_relax.argtypes = [
        *[pointer] * 5,
        count,
        *[ctypes.c_double] * 2,
        *[pointer] * 3,
    ]
    library.driftfit_formulas.argtypes = [
        pointer,
        count,
        count,
        *[pointer] * 2,
        count,
        *[pointer] * 2,
    ]
    library.driftfit_formulas.restype = None
    return library


def address(array: np.ndarray) -> int:
    """Where a contiguous, writable array begins. `array.ctypes.data` takes four times as long."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0
