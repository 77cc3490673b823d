"""How closely a simulation is to follow the model."""

import ctypes
import math
from dataclasses import dataclass, replace
from functools import cached_property

# Each level of rigour divides the tolerances by these, down to the least relative one.
_RTOL_FACTOR, _ATOL_FACTOR, _LEAST_RTOL = 1e2, 1e6, 1e-13
# And it takes so many times as many steps at least, beginning with the first number.
_FIRST_STEPS, _STEP_FACTOR = 2_000, 10
_STEPS_A_DECADE = 200
# The first leap in depth, and the depth below which floating point ends.
_LEAP, DEEPEST = 1e-12, 1e-280


class _Native(ctypes.Structure):
    """Keep in step with Accuracy in native/request.h."""

    _fields_ = (
        *((name, ctypes.c_double) for name in ("rtol", "atol", "depth", "longest_step")),
        ("sensitivity_slack", ctypes.c_double),
        *((name, ctypes.c_long) for name in ("max_steps", "extensions", "follow", "brief")),
        ("least_steps", ctypes.c_long),
    )


@dataclass(frozen=True)
class Accuracy:
    rtol: float = 1e-9
    atol: float = 1e-12
    """As a share of each state's own size."""
    sensitivity_slack: float = 10.0
    """The sensitivities' tolerances, as a multiple of the states'."""
    max_steps: int = 100_000
    """Between two output times. It also bounds the events and switches between them."""
    extensions: int = 0
    """How often `max_steps` is granted anew, if that is on course to reach the next output."""
    retries: int = 2
    """How often a failed integration is tried again, each time with looser tolerances."""
    follow: bool = False
    """Let the sensitivities follow the states' steps, as long as those are short enough."""
    relax: bool = False
    """Let a rough simulation find steady states. Of several, it may reach another one."""
    brief: bool = False
    """Try an explicit method first, which is the faster where a path restarts often."""
    depth: float = 1.0
    """A factor on `atol`, for states that matter far below their size."""
    least_steps: int = 0
    """In each experiment. If it is set, each step is also searched for a hidden pulse."""
    longest_step: float = math.inf
    """What `least_steps` comes to in the experiment at hand."""

    def stricter(self, levels: int) -> "Accuracy":
        """With tighter tolerances and shorter steps, the more so the more `levels`."""
        if not levels:
            return self
        return replace(
            self,
            rtol=max(self.rtol / _RTOL_FACTOR**levels, min(self.rtol, _LEAST_RTOL)),
            depth=self.depth / _ATOL_FACTOR**levels,
            max_steps=self.max_steps * 3**levels,
            # A second retry would be back at the tolerances of the level below.
            retries=min(self.retries, 1),
            least_steps=_FIRST_STEPS * _STEP_FACTOR ** (levels - 1),
        )

    @property
    def leap(self) -> float:
        """The next depth at which to look for a value that is lost in the tolerance."""
        return max(_LEAP * self.depth**2, DEEPEST)

    def deeper(self, depth: float) -> "Accuracy":
        """With the steps that it takes to follow a decay so far down."""
        steps = _STEPS_A_DECADE * math.ceil(math.log10(self.depth / depth))
        return replace(self, depth=depth, max_steps=self.max_steps + steps, retries=0)

    def looser(self) -> "Accuracy":
        """For the next try after a failure."""
        rtol = min(10 * self.rtol, 1e-4)
        return replace(self, rtol=rtol, atol=1000 * self.atol, retries=self.retries - 1)

    @cached_property
    def native(self) -> ctypes.Structure:
        return _Native(*(getattr(self, name) for name, *_ in _Native._fields_))
