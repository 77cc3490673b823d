"""The keys of a study file: the one source of their types, defaults and descriptions."""

import codecs
import math
from typing import Annotated, Literal, Self

from pydantic import FiniteFloat, field_validator, model_validator

from driftfit.study.analyses import Predictions, Recovery, Sensitivity, Simulation, Uncertainty
from driftfit.study.condition import Condition
from driftfit.study.methods import Constraint, Fit, Flux, Input, Node, Sde, SteadyStates
from driftfit.study.section import (
    Names,
    NumberOrText,
    Numbers,
    Positive,
    Section,
    short_for,
    switch,
)

Scale = Literal["lin", "log", "log10"]
Distribution = Literal[
    "cauchy",
    "chisquare",
    "exponential",
    "gamma",
    "laplace",
    "log-laplace",
    "log-normal",
    "log-uniform",
    "normal",
    "rayleigh",
    "uniform",
]


class Table(Section):
    """One lab table, long or wide."""

    file: str
    """A csv, tsv, txt, xlsx or xls file."""
    columns: dict[str, str] = {}
    """The header under which the file keeps `time`, `observable`, `value`, `condition`,
    `replicate` or `sigma`; in a wide table also an observable, a calibrator or
    `sigma_<observable>`."""
    condition: str | None = None
    """The condition of every row, for a table with no condition column."""
    replicate: str | None = None
    """The replicate of every row, for a table with no replicate column."""
    sheet: str | None = None
    """The sheet of a workbook."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only where the numbers themselves leave it open."""
    encoding: str | None = None
    """The encoding of a text file that is neither Unicode nor Windows-1252."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError("unknown encoding. Use a name such as cp1250 or shift_jis.") from None
        return name


class Reference(Section):
    """The lane that amplification factors are relative to."""

    time: FiniteFloat = 0
    """The time of the reference lane."""
    condition: str | None = None
    """The condition of the reference lane on the same gel. By default each has its own."""


class Peak(Section):
    """A known concentration at the peak of one condition's mean time course."""

    condition: str
    """The condition whose peak is known."""
    concentration: Positive
    """The concentration at that peak, in the model's units."""


class Normalisation(Section):
    """How raw signals become comparable between gels."""

    method: Literal["none", "amplification", "calibrator", "joint"] = "none"
    """The method."""
    reference: Reference = Reference()
    """For `amplification`: the reference lane."""
    baseline: Positive | None = None
    """For `amplification`: the concentration in the reference lane, in the model's units."""
    peak: Peak | None = None
    """For `amplification`: a known peak concentration, from which the baseline follows."""
    error: Literal["relative", "absolute"] = "relative"
    """For `joint`: whether a signal's error is in proportion to it, or the same across a gel."""

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        owners = dict.fromkeys(("reference", "baseline", "peak"), "amplification")
        for key, owner in (owners | {"error": "joint"}).items():
            if key in self.model_fields_set and self.method != owner:
                raise ValueError(f"`{key}` belongs to `method: {owner}`. Remove it or set that.")
        if self.baseline is not None and self.peak is not None:
            raise ValueError("`baseline` and `peak` each set the concentration. Keep one.")
        return self


class Observable(Section):
    """A measured quantity."""

    formula: str
    """Its value in terms of the model's states and parameters."""
    sigma: NumberOrText = "estimate"
    """The noise's standard deviation, or its scale for Laplace noise: a number, `estimate`,
    `data`, `power`, or a formula."""
    noise: Literal["normal", "laplace"] = "normal"
    """The noise's distribution."""
    transform: Scale = "lin"
    """The scale on which the noise is additive."""
    scale: Literal["none", "shared", "replicate"] = "none"
    """Estimate a factor on the formula: one in all, or one for each replicate."""
    offset: Literal["none", "shared", "replicate"] = "none"
    """Estimate a term added to the scaled formula: one in all, or one for each replicate."""
    normalise: Annotated[Normalisation, short_for("method")] = Normalisation()
    """A normalisation method's name, or its settings."""
    calibrator: str | None = None
    """The column, or the label in a long table, of a calibrator protein in the same lanes."""
    unit: str = ""
    """The unit of the normalised values, for the report."""

    @field_validator("sigma")
    @classmethod
    def _positive_sigma(cls, sigma: float | str) -> float | str:
        if isinstance(sigma, float) and not 0 < sigma < math.inf:
            raise ValueError("give a positive number, `estimate`, `data`, `power` or a formula.")
        return sigma

    @model_validator(mode="after")
    def _has_its_calibrator(self) -> Self:
        if self.normalise.method == "calibrator" and self.calibrator is None:
            raise ValueError("`normalise: calibrator` needs the key `calibrator`. Name the column.")
        return self


class Prior(Section):
    """A prior, cut off at the parameter's bounds."""

    distribution: Distribution
    """The distribution."""
    parameters: Numbers
    """Its parameters, as PEtab defines them."""
    on: Literal["value", "scale"] = "value"
    """Whether it is a density of the value itself, or of the value on its estimation scale."""


class Parameter(Section):
    """An estimated parameter."""

    bounds: tuple[FiniteFloat, FiniteFloat]
    """The lower and the upper bound."""
    start: FiniteFloat | None = None
    """Its value in the first start."""
    scale: Scale | None = None
    """The scale of the search. By default log10 where the lower bound is positive, else lin."""
    prior: Prior | None = None
    """Its prior. By default flat."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        lower, upper = self.bounds
        if lower >= upper:
            raise ValueError(
                "the lower bound must be below the upper. Swap them, or move a known value "
                "to `fixed`."
            )
        if self.start is not None and not lower <= self.start <= upper:
            raise ValueError("`start` lies outside `bounds`. Move it or widen them.")
        if self.scale in ("log", "log10") and lower <= 0:
            raise ValueError("a log scale needs a positive lower bound. Raise it or use `lin`.")
        return self


class Hypothesis(Section):
    """The study with some changes, fitted to the same data. With none, it is the study itself."""

    model: str | None = None
    """Another model."""
    petab: str | None = None
    """Another PEtab problem, in a study that has one."""
    fixed: dict[str, FiniteFloat] = {}
    """Further fixed values. These are no longer estimated."""
    parameters: dict[str, Parameter] = {}
    """Further estimated parameters, or other bounds. These are no longer fixed."""
    without: Names = ()
    """Names under the study's `parameters` or `fixed` that do not apply."""
    observables: dict[str, str] = {}
    """Other formulas for observables."""
    formulas: dict[str, str] | None = None
    """Other steady-state formulas."""
    nested_in: str | None = None
    """The hypothesis of which this is a special case, for a likelihood-ratio test."""

    @property
    def changes_nothing(self) -> bool:
        return self.model_fields_set <= {"nested_in"}


class Study(Section):
    """A model, its data, and how to fit them. Paths are relative to the study file."""

    title: str = ""
    """The report's heading."""
    description: str = ""
    """What the study is, and whose data it uses, for the report."""
    synthetic: bool = False
    """Whether the data are synthetic. The report then says so."""
    model: str | None = None
    """The model, in Antimony or SBML."""
    petab: str | None = None
    """A PEtab YAML file, in place of `model`, `data`, `observables`, `conditions` and
    `parameters`."""
    data: tuple[Annotated[Table, short_for("file")], ...] = ()
    """The lab tables."""
    observables: dict[str, Observable] = {}
    """What was measured, by the names that the tables use."""
    conditions: dict[str, Condition] = {}
    """The experimental settings, by the names that the tables use."""
    parameters: dict[str, Parameter] = {}
    """What is estimated."""
    fixed: dict[str, FiniteFloat] = {}
    """Values that replace the model's own, or that only observables and conditions use."""
    fit: Fit = Fit()
    """The search."""
    steady_states: Annotated[SteadyStates, short_for("method")] = SteadyStates()
    """A steady-state method's name, or its settings."""
    nodes: dict[str, Node] = {}
    """For shooting and the SDE refit: each state's first values and bounds at the nodes."""
    constraints: tuple[Constraint, ...] = ()
    """For shooting and the SDE refit: what the fit must meet exactly."""
    flux: Flux | None = None
    """Fit only where an unknown flux is off, and then reconstruct it."""
    inputs: dict[str, Input] = {}
    """The model's quantities whose time courses are unknown."""
    hypotheses: dict[str, Hypothesis] = {}
    """Alternatives that are fitted beside the study and ranked with it."""
    sde: Sde | None = None
    """Adds the SDE refit."""
    uncertainty: Uncertainty = Uncertainty()
    """How the estimates' uncertainty is worked out."""
    sensitivity: Annotated[Sensitivity | None, switch] = None
    """Adds Sobol indices. `staged` has them anyway."""
    predictions: Predictions | None = None
    """Adds predictions, with bands."""
    simulation: Simulation = Simulation()
    """How `driftfit simulate` and a recovery study make data."""
    recovery: Annotated[Recovery | None, switch] = None
    """Adds a recovery study."""

    @model_validator(mode="after")
    def _keys_have_their_method(self) -> Self:
        for key in ("nodes", "constraints"):
            if getattr(self, key) and self.fit.method != "shooting" and self.sde is None:
                raise ValueError(
                    f"`{key}` needs `fit: {{method: shooting}}` or `sde`. Add one, or remove it."
                )
        if self.flux and self.sde:
            raise ValueError("`flux` and `sde` each explain what the model lacks. Keep one.")
        variational = "variational" in self.input_forms.values()
        if variational != (self.fit.method == "variational"):
            raise ValueError(
                "`fit: {method: variational}` and variational `inputs` need each other. Give both."
            )
        if variational and (self.sde or self.steady_states.method not in ("hybrid", "analytic")):
            raise ValueError(
                "`variational` goes with neither `sde` nor a steady-state flow or solver. Give the "
                "inputs `form: knots`, and choose another method."
            )
        if self.fit.method == "shooting" and self.steady_states.method not in (
            "hybrid",
            "analytic",
        ):
            raise ValueError("`shooting` takes `hybrid` or `analytic` steady states. Choose one.")
        free_path = self.fit.method == "shooting" and (
            self.constraints or self.fit.first != "fixed"
        )
        if self.uncertainty.sampling and self.fits and (free_path or not self.fits_ode):
            raise ValueError(
                "`sampling` is of an ODE fit with no `constraints` and a fixed first point. Use "
                "`profiles` here."
            )
        if self.hypotheses and self.fits and not self.fits_ode:
            raise ValueError("`hypotheses` are ranked by their ODE fits. Let the study have one.")
        return self

    @property
    def input_forms(self) -> dict[str, str]:
        usual = "variational" if self.fit.method == "variational" else "knots"
        return {name: given.form or usual for name, given in self.inputs.items()}

    @property
    def has_start(self) -> bool:
        return any(parameter.start is not None for parameter in self.parameters.values())

    @property
    def sobol(self) -> Sensitivity | None:
        return self.sensitivity or (Sensitivity() if self.fit.method == "staged" else None)

    @property
    def fits(self) -> bool:
        return not (self.sensitivity and self.sensitivity.only)

    @property
    def fits_ode(self) -> bool:
        return self.fits and (self.sde is None or self.sde.ode_fit)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        required = ("model", "data", "observables")
        if self.petab is None:
            if missing := [key for key in required if not getattr(self, key)]:
                raise ValueError(
                    f"the study has no `{'`, `'.join(missing)}`. Add each, or name a PEtab "
                    "problem with `petab`."
                )
        elif both := [key for key in (*required, "conditions", "parameters") if getattr(self, key)]:
            raise ValueError(
                f"the PEtab problem already defines `{'`, `'.join(both)}`. Remove these keys, "
                "or remove `petab`."
            )
        return self
