"""The keys of a study file that ask for analyses of a model or a fit."""

from typing import Annotated, Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from driftfit.study import limits
from driftfit.study.condition import Condition
from driftfit.study.section import Names, NumberOrText, Numbers, Positive, Section, switch

Scheme = Literal["euler", "milstein", "semi-implicit"]


class Sampling(Section):
    """Draws from the posterior."""

    chains: Annotated[int, Field(ge=2, le=1000)] = 2
    """The ensembles of walkers, which know nothing of each other."""
    steps: Annotated[int, Field(ge=100, le=10_000_000)] = 2000
    """The steps of each. The first third are dropped."""


class Uncertainty(Section):
    """How the estimates' uncertainty is worked out."""

    profiles: bool | Names = False
    """Profile likelihoods: `true` for all parameters, or their names."""
    sampling: Annotated[Sampling | None, switch] = None
    """Posterior sampling: `true`, or its settings."""
    common_factor: bool = False
    """The sigmas are known only up to a common factor, which the residuals then give."""


class Sensitivity(Section):
    """Sobol indices over the parameters' box."""

    samples: Annotated[int, Field(ge=64, le=limits.STARTS)] = 1024
    """The base samples. Each takes as many simulations as there are parameters, plus two."""
    threshold: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """For `staged`: the total index above which an observable counts as sensitive."""
    only: bool = False
    """Fit nothing, as `driftfit sensitivity` does."""


class Comparison(Section):
    """A measured value that the fit does not see."""

    quantity: str
    """The predicted quantity."""
    condition: str
    """Its condition."""
    time: float
    """Its time."""
    value: FiniteFloat
    """The measured value."""


class Predictions(Section):
    """What to predict."""

    conditions: dict[str, Condition] = {}
    """New conditions, written like the study's. By default the measured ones."""
    times: tuple[float, ...] = ()
    """The times, with `inf` for a steady state. By default densely from the start to `until`."""
    until: FiniteFloat | None = None
    """The last time. By default that of the last measurement, and half as long again."""
    quantities: Names = ()
    """Observables, states or other ids of the model. By default all observables and states."""
    formulas: dict[str, str] = {}
    """Further quantities. They take the place of the default `quantities`."""
    measured: tuple[Comparison, ...] = ()
    """Measured values to set beside the predictions."""
    paths: Annotated[int, Field(ge=0, le=100_000)] = 200
    """With `sde`: the random paths that go on from the end of each measured condition."""


class Simulation(Section):
    """How synthetic data are made, at the times and in the conditions of the study's own."""

    values: dict[str, FiniteFloat] = {}
    """The true values of estimated parameters. The others are nominal for `driftfit simulate`, and
    the study's estimates in a recovery study."""
    inputs: dict[str, str] = {}
    """A formula of `time` for each unknown input or flux."""
    diffusion: dict[str, NumberOrText] = {}
    """The noise on each state that has any: a number, or a formula."""
    jump_rate: Positive | None = None
    """Makes the noise a compound Poisson process, with this many standard normal jumps in unit
    time. By default it is a Wiener process."""
    scheme: Scheme = "euler"
    """The stochastic integrator."""
    step: Positive | None = None
    """Its step. By default a hundredth of the measurements' median spacing, or less if the
    rates need that."""
    exact: bool = False
    """Add no measurement noise."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.jump_rate and self.scheme == "milstein":
            raise ValueError("`milstein` is for Wiener noise. Remove it or `jump_rate`.")
        return self


class Recovery(Section):
    """Refits of simulated data sets."""

    datasets: Annotated[int, Field(ge=2, le=limits.STARTS)] = 100
    """Their number."""
    starts: Annotated[int, Field(ge=1, le=10_000)] = 5
    """The starts of each ODE fit."""
    levels: Annotated[Numbers, Field(min_length=1)] = (0.95,)
    """The confidence levels whose coverage is counted."""
    profiles: bool = False
    """Count the coverage of profile intervals, in place of the Fisher information's."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not all(0 < level < 1 for level in self.levels):
            raise ValueError("each of `levels` lies between 0 and 1, as 0.95 does. Correct it.")
        return self
