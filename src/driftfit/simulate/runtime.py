"""The C functions of native/, loaded once for each process."""

import ctypes
from functools import cache

import numpy as np

from driftfit.simulate.build import runtime_library

_addressof, _first_byte = ctypes.addressof, ctypes.c_char.from_buffer


@cache
def runtime() -> ctypes.CDLL:
    library = ctypes.CDLL(str(runtime_library()))
    pointer, count = ctypes.c_void_p, ctypes.c_long
    for name, arguments, result in (
        ("open", [pointer], pointer),
        ("close", [pointer], None),
        ("integrate", [pointer] * 2, ctypes.c_int),
        ("integrate_segments", [*[pointer] * 2, count, *[pointer] * 3], ctypes.c_int),
        ("random_path", [pointer] * 3, ctypes.c_int),
        ("linearise", [pointer] * 5, ctypes.c_int),
        ("relax", [*[pointer] * 4, count, *[pointer] * 2], ctypes.c_int),
        ("formulas", [pointer, count, count, *[pointer] * 2, count, *[pointer] * 2], None),
    ):
        function = getattr(library, f"driftfit_{name}")
        function.argtypes, function.restype = arguments, result
    return library


def address(array: np.ndarray) -> int:
    """Where a contiguous, writable array begins. `array.ctypes.data` takes four times as long."""
    return _addressof(_first_byte(array.data)) if array.size else 0
