"""The keys of a study file that choose and set up the estimation methods."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, model_validator

from driftfit.study import limits
from driftfit.study.section import Names, Numbers, Positive, Section

STARTS_PER_BATCH = 250


def _increasing(values: tuple[float, ...]) -> tuple[float, ...]:
    if not (values and all(a < b for a, b in pairwise(values))):
        raise ValueError("the numbers must increase. Sort them.")
    return values


def _nested(value: Any) -> Any:
    flat = isinstance(value, list) and value and not isinstance(value[0], list)
    return [value] if flat else value


Weight = Annotated[FiniteFloat, Field(ge=0)]
Weights = Weight | tuple[Weight, ...]
Intervals = (
    Annotated[int, Field(ge=1, le=limits.INTERVALS)]
    | Annotated[tuple[FiniteFloat, ...], AfterValidator(_increasing)]
    | Literal["auto"]
)
First = Literal["fixed", "free"] | tuple[str, ...]
Window = Annotated[tuple[FiniteFloat, FiniteFloat], AfterValidator(_increasing)]
Windows = Annotated[tuple[Window, ...], BeforeValidator(_nested)]
Derivative = Literal["adaptive", "global", "savitzky-golay", "differences"]
SteadyMethod = Literal["hybrid", "gradient-flow", "newton-flow", "constrained", "analytic"]


class Fit(Section):
    """The search for the best parameters."""

    method: Literal["multistart", "shooting", "staged", "variational"] = "multistart"
    """The method."""
    starts: Annotated[int, Field(ge=1, le=limits.STARTS)] | Literal["auto"] = 100
    """The number of starts, or `auto` to go on until the best optimum is confirmed."""
    cpu_minutes: Positive = 30
    """For `starts: auto`: the CPU time after which no further start begins."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of the start points."""
    independent: bool = False
    """Keep every start to itself: none begins near an earlier optimum, and none is abandoned."""
    explore: Annotated[int, Field(ge=0)] = 0
    """The simulations that each independent start spends on CMA-ES before its descent."""
    local: Literal["trust-region", "nelder-mead"] = "trust-region"
    """The descent of each start. `nelder-mead` uses no derivatives."""
    intervals: Intervals = "auto"
    """For `shooting`: a count of equal intervals, the node times, or `auto` for a node at about
    every fifth time of measurement."""
    first: First = "fixed"
    """For `shooting`: whether the path starts in the model's initial state, or `free`, or the
    states that start free."""

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        for key in ("intervals", "first"):
            if key in self.model_fields_set and self.method != "shooting":
                raise ValueError(f"`{key}` belongs to `method: shooting`. Remove it or set that.")
        if self.method == "shooting" and (self.explore or self.local != "trust-region"):
            raise ValueError("`shooting` has its own descent. Remove `local` and `explore`.")
        return self


class SteadyStates(Section):
    """How the fit keeps to the steady states that conditions start from or are measured in."""

    method: SteadyMethod = "hybrid"
    """The method."""
    retraction: Positive | None = None
    """For the flows: the retraction factor. By default it follows the model's time scales."""
    formulas: dict[str, str] = {}
    """The steady value of each state. `analytic` uses them, and any method checks them."""

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        if self.method == "analytic" and not self.formulas:
            raise ValueError("`method: analytic` needs `formulas`. Give one for each state.")
        if self.retraction is not None and not self.method.endswith("flow"):
            raise ValueError("`retraction` belongs to the two flows. Remove it or choose one.")
        return self


class Node(Section):
    """One state at the nodes."""

    start: str | None = None
    """Its first value: a formula of `time`, the parameters and the observables' measured values.
    By default it comes from the data where the state is observed, and else from the model."""
    bounds: Annotated[tuple[float, float], AfterValidator(_increasing)] = (-math.inf, math.inf)
    """Its lower and upper bound. One may be `inf`."""


class Constraint(Section):
    """A point constraint."""

    formula: str
    """A formula of the model's states and parameters."""
    equals: FiniteFloat | None = None
    """The value that it must have."""
    at_least: FiniteFloat | None = None
    """Its lowest value."""
    at_most: FiniteFloat | None = None
    """Its highest value."""
    time: Numbers = ()
    """The time, or the times, at which it holds. A formula of parameters alone needs none."""
    condition: Names = ()
    """The conditions in which it holds. By default all."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.equals is None) == (self.at_least is None and self.at_most is None):
            raise ValueError("give either `equals`, or `at_least`, `at_most` or both.")
        if self.limits[0] > self.limits[1]:
            raise ValueError("`at_least` lies above `at_most`. Swap them.")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        lower = next(v for v in (self.equals, self.at_least, -math.inf) if v is not None)
        return lower, next(v for v in (self.equals, self.at_most, math.inf) if v is not None)


class Flux(Section):
    """An unknown flux into an observed state."""

    name: str
    """The model's parameter that stands for the flux."""
    off: Windows | dict[str, Windows]
    """The window `[from, to]` in which the flux is zero, a list of windows, or either for each
    condition."""
    first: Literal["free", "fixed"] = "free"
    """Whether the observed state is estimated at each window's start, or fixed to the record."""
    derivative: Derivative = "adaptive"
    """The estimator of the derivative."""
    bandwidth: Positive | None = None
    """The full width of the estimator's window, in time. By default it follows from the record."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bandwidth is not None and self.derivative == "adaptive":
            raise ValueError("`adaptive` chooses its own `bandwidth`. Remove it, or use `global`.")
        return self


class Input(Section):
    """A quantity of the model whose time course is unknown, in each condition."""

    form: Literal["variational", "knots", "fixed"] | None = None
    """`variational` leaves its shape free, `knots` estimates a cubic spline, and `fixed` takes the
    smoothing spline of its measurements. By default `variational` under that method, else
    `knots`."""
    positive: bool = False
    """Keep it above zero."""
    correlation_time: Positive | None = None
    """For `variational`: the width of each measurement's weight in time. By default half the
    spacing of the densest series."""
    variation: Positive | None = None
    """For `variational`: how far it may stray from its measured course in one correlation time, in
    its own units or, if positive, in its natural logarithm."""
    knots: Annotated[int, Field(ge=2, le=200)] | Annotated[Numbers, AfterValidator(_increasing)] = 6
    """For `knots`: their count, evenly over the measurements, or their times."""
    bounds: Annotated[tuple[FiniteFloat, FiniteFloat], AfterValidator(_increasing)] | None = None
    """For `knots`: the bounds of the spline's coefficients. By default well around the data."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.positive and self.bounds and self.bounds[0] <= 0:
            raise ValueError("a positive input needs a positive lower bound. Raise it.")
        return self


class Sde(Section):
    """The jump-regularised refit."""

    noise: Annotated[Names, Field(min_length=1)]
    """The states that the noise drives."""
    intervals: Intervals = "auto"
    """A count of equal intervals, the node times, or `auto` for nodes at the measurements."""
    weight: Literal["auto"] | Weights | dict[str, Weights] = "auto"
    """The factor on each jump: one number; one for each state in `noise`; for each state a list
    with one for each node; or `auto` to estimate the diffusion."""
    first: First = "fixed"
    """Whether the path starts in the model's initial state, or `free`, or the states that start
    free."""
    ode_fit: bool = True
    """`false` leaves the ODE fit out."""
    starts: Annotated[int, Field(ge=0, le=1000)] = 0
    """Random starts, beside the ODE fit and the parameters' nominal values."""
    homotopy: Annotated[FiniteFloat, Field(ge=1)] = 1
    """A factor on the squared weights at first, which falls tenfold from fit to fit, down to 1."""
    lifting: bool = False
    """Begin with parameters of its own in each interval, and draw these together."""
    refine: Annotated[int, Field(ge=0, le=limits.INTERVALS)] = 0
    """The number of nodes to add, by halving the intervals that fit worst."""
    detect: Positive | None = None
    """In place of `intervals`: put a node wherever two neighbouring measurements of a noisy state
    differ by at least this."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.noise)) < len(self.noise):
            raise ValueError("`noise` names a state twice. Remove one.")
        if isinstance(self.weight, dict) and set(self.weight) != set(self.noise):
            raise ValueError("`weight` must name exactly the states in `noise`. Give each one.")
        if isinstance(self.weight, tuple) and len(self.weight) != len(self.noise):
            raise ValueError("`weight` must list one number for each state in `noise`.")
        if self.detect is not None and self.intervals != "auto":
            raise ValueError("`detect` and `intervals` each place the nodes. Keep one.")
        if self.detect is not None and self.weight == "auto":
            raise ValueError("`detect` is for noise that comes in jumps. Add `weight: 0`.")
        return self

    @property
    def weights(self) -> tuple[Weights, ...]:
        """The given weight, or weights, of each state in `noise`."""
        assert self.weight != "auto"
        if isinstance(self.weight, dict):
            return tuple(self.weight[state] for state in self.noise)
        return self.weight if isinstance(self.weight, tuple) else (self.weight,) * len(self.noise)
