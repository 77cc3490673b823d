"""The keys of a study file: the one source of their types, defaults and descriptions."""

import codecs
import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from driftfit.errors import suggest
from driftfit.study import limits

STARTS_PER_BATCH = 250

Positive = Annotated[FiniteFloat, Field(gt=0)]
Weight = Annotated[FiniteFloat, Field(ge=0)]
Scale = Literal["lin", "log", "log10"]
SteadyMethod = Literal["hybrid", "gradient-flow", "newton-flow", "constrained", "analytic"]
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


def _number_or_text(value: Any) -> Any:
    try:
        return float(value)
    except (TypeError, ValueError):
        return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


NumberOrText = Annotated[float | str, BeforeValidator(_number_or_text)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, data: Any, handler: Any) -> Any:
        """Read an empty section as its defaults, and give an unknown key its nearest known one."""
        try:
            return handler({} if data is None else data)
        except ValidationError as error:
            details = []
            for e in error.errors():
                kind, message = e["type"], e["msg"]
                if kind == "extra_forbidden":
                    kind = "unknown_key"
                    message = f"unknown key. {suggest(str(e['loc'][-1]), cls.model_fields)}"
                custom = PydanticCustomError(kind, "{message}", {"message": message})
                details.append(InitErrorDetails(type=custom, loc=e["loc"], input=e["input"]))
            raise ValidationError.from_exception_data(cls.__name__, details) from None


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
    `data`, or a formula."""
    noise: Literal["normal", "laplace"] = "normal"
    """The noise's distribution."""
    transform: Scale = "lin"
    """The scale on which the noise is additive."""
    scale: Literal["none", "shared", "replicate"] = "none"
    """Estimate a factor on the formula: one in all, or one for each replicate."""
    offset: Literal["none", "shared", "replicate"] = "none"
    """Estimate a term added to the scaled formula: one in all, or one for each replicate."""
    normalise: Annotated[
        Normalisation, BeforeValidator(lambda v: {"method": v} if isinstance(v, str) else v)
    ] = Normalisation()
    """A normalisation method's name, or its settings."""
    calibrator: str | None = None
    """The column, or the label in a long table, of a calibrator protein in the same lanes."""
    unit: str = ""
    """The unit of the normalised values, for the report."""

    @field_validator("sigma")
    @classmethod
    def _positive_sigma(cls, sigma: float | str) -> float | str:
        if isinstance(sigma, float) and not 0 < sigma < math.inf:
            raise ValueError("give a positive number, `estimate`, `data` or a formula.")
        return sigma

    @model_validator(mode="after")
    def _has_its_calibrator(self) -> Self:
        if self.normalise.method == "calibrator" and self.calibrator is None:
            raise ValueError("`normalise: calibrator` needs the key `calibrator`. Name the column.")
        return self


class Condition(Section):
    """An experimental setting. Any other key sets a parameter or an initial value of the model."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, NumberOrText] = Field(init=False)

    steady_state: str | None = None
    """Start from the steady state of this condition."""

    @property
    def changes(self) -> Mapping[str, float | str]:
        return self.__pydantic_extra__


class Prior(Section):
    """A prior, cut off at the parameter's bounds."""

    distribution: Distribution
    """The distribution."""
    parameters: Annotated[tuple[FiniteFloat, ...], BeforeValidator(_listed)]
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


class Fit(Section):
    """The search for the best parameters."""

    method: Literal["multistart"] = "multistart"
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
    without: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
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


class Sde(Section):
    """The jump-regularised refit."""

    noise: Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1)]
    """The states that the noise drives. The others stay continuous."""
    intervals: Annotated[int, Field(ge=1, le=limits.INTERVALS)] | tuple[FiniteFloat, ...]
    """A count of equal intervals, or the node times."""
    weight: Weight | dict[str, Weight] | tuple[Weight, ...]
    """The factor on each jump: one number, or one for each state in `noise`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.noise)) < len(self.noise):
            raise ValueError("`noise` names a state twice. Remove one.")
        nodes = self.intervals
        if isinstance(nodes, tuple) and (not nodes or any(a >= b for a, b in pairwise(nodes))):
            raise ValueError("the node times in `intervals` must increase. Sort them.")
        if isinstance(self.weight, dict) and set(self.weight) != set(self.noise):
            raise ValueError("`weight` must name exactly the states in `noise`. Give each one.")
        if isinstance(self.weight, tuple) and len(self.weight) != len(self.noise):
            raise ValueError("`weight` must list one number for each state in `noise`.")
        return self

    @property
    def weights(self) -> tuple[float, ...]:
        """The weight of each state in `noise`."""
        if isinstance(self.weight, dict):
            return tuple(self.weight[state] for state in self.noise)
        return self.weight if isinstance(self.weight, tuple) else (self.weight,) * len(self.noise)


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
    data: tuple[
        Annotated[Table, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)], ...
    ] = ()
    """The lab tables."""
    observables: dict[str, Observable] = {}
    """What was measured, by the names that the tables use."""
    conditions: dict[str, Condition] = {}
    """The experimental settings, by the names that the tables use."""
    parameters: dict[str, Parameter] = {}
    """What is estimated."""
    fixed: dict[str, FiniteFloat] = {}
    """Values that replace the model's own, or that only formulas use."""
    fit: Fit = Fit()
    """The search."""
    steady_states: Annotated[
        SteadyStates, BeforeValidator(lambda v: {"method": v} if isinstance(v, str) else v)
    ] = SteadyStates()
    """A steady-state method's name, or its settings."""
    hypotheses: dict[str, Hypothesis] = {}
    """Alternatives that are fitted beside the study and ranked with it."""
    sde: Sde | None = None
    """Adds the SDE refit."""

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
