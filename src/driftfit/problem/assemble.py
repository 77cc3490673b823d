"""Assemble a PEtab v1 problem from a study and its normalised measurements.

Version 1 is what the most tools open. Each row remembers the study key behind it, so that a
mistake found later still points into the user's own file.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import sympy as sp

from driftfit.errors import InputError
from driftfit.problem.formula import for_petab, names_in, substitute
from driftfit.problem.identifiers import Identifiers
from driftfit.problem.initial_values import InitialValues
from driftfit.problem.mathematics import number, symbol
from driftfit.problem.model import Model
from driftfit.problem.model_file import ModelFile
from driftfit.problem.petab_files import PetabFiles
from driftfit.problem.priors import V1_TYPES
from driftfit.problem.settable import settable
from driftfit.problem.sheet import Sheet, is_blank
from driftfit.problem.study_checks import own_names, unused_parameter
from driftfit.study.document import Key
from driftfit.study.file import StudyFile
from driftfit.study.schema import Condition, Observable, Parameter

_V1_NAMES = {meaning: name for name, meaning in V1_TYPES.items()}
_PARAMETER_COLUMNS = "parameterId parameterScale lowerBound upperBound nominalValue estimate"
Cells = dict[str, str]


def assemble(
    source: StudyFile, file: ModelFile, model: Model, measurements: pd.DataFrame
) -> PetabFiles:
    """The problem of a study that has passed `check_study`."""
    return _Assembler(source, model, measurements).files(file)


class _Assembler:
    def __init__(self, source: StudyFile, model: Model, data: pd.DataFrame) -> None:
        self.source, self.study, self.model, self.data = source, source.study, model, data
        study = self.study
        self.listed = [*study.parameters, *study.fixed]
        self.targets = list(dict.fromkeys(t for c in study.conditions.values() for t in c.changes))
        texts = [f"{o.formula} {o.sigma}" for o in study.observables.values()]
        values = {str(v) for c in study.conditions.values() for v in c.changes.values()}
        self.used = {*model.names, *self.targets} | (names_in(" ".join(texts)) | values) & {
            *self.listed
        }
        self.ids = Identifiers(self.used)
        # The parameter table may hold neither a state nor what a condition sets. Such a
        # parameter gets another id there, and reaches the model through the condition table.
        self.routed = [n for n in self.listed if n in self.targets or model.holds_state(symbol(n))]
        self.routed += [n for n in self.listed if symbol(n) in model.compartments]
        for name in self.used.intersection(self.listed).difference(self.routed):
            self.ids.assign("parameter", name, name)
        self.implied: dict[str, Parameter] = {}
        self.defaults = InitialValues(
            model, {name: number(value) for name, value in study.fixed.items()}, str(source.path)
        ).under({}, 0.0)

    def files(self, file: ModelFile) -> PetabFiles:
        study = self.study
        overrides = {
            column: np.full(len(self.data), "", dtype=object)
            for column in ("observableParameters", "noiseParameters")
        }
        groups = self.data.groupby("observable").indices
        observables = [
            (("observables", name), self._observable(name, observable, groups[name], overrides))
            for name, observable in study.observables.items()
        ]
        if unknown := [n for n in self.listed if n not in self.used and n not in self.implied]:
            known = {*self.used, *self.implied}
            raise InputError(*(f"{self._where(n)}: {unused_parameter(n, known)}" for n in unknown))
        conditions = study.conditions or dict.fromkeys(self.data["condition"].unique(), Condition())
        settings = self._conditions(conditions)
        read = {cell for _, cells in settings for cell in cells.values()}
        read |= {self.ids.of("parameter", name) for name in self.implied}
        if idle := [n for n in self.routed if self.ids.of("parameter", n) not in read]:
            remedy = "has no effect here, because each condition sets it. Remove it from this list."
            raise InputError(*(f"{self._where(n)}: '{n}' {remedy}" for n in idle))
        sheets = {
            "observable": self._sheet(observables),
            "condition": self._sheet(settings),
            "parameter": self._sheet(self._parameters(), _PARAMETER_COLUMNS.split()),
            "measurement": self._measurements(conditions, overrides),
        }
        direct = [name for name in self.listed if name not in self.routed]
        sbml = settable(file.sbml, direct, [*self.listed, *self.targets])
        return PetabFiles(1, replace(file, sbml=sbml), sheets, dict(self.ids.labels))

    def _where(self, listed: str) -> str:
        section = "parameters" if listed in self.study.parameters else "fixed"
        return self.source.where(section, listed)

    def _sheet(self, rows: Sequence[tuple[Key, Cells]], columns: Sequence[str] = ()) -> Sheet:
        frame = pd.DataFrame([cells for _, cells in rows] or None, dtype=object)
        frame = frame.reindex(columns=list(dict.fromkeys([*columns, *frame]))).astype(object)
        return Sheet(
            frame.fillna(""), str(self.source.path), lambda i: self.source.where(*rows[i][0])
        )

    def _observable(
        self, name: str, observable: Observable, rows: np.ndarray, overrides: dict[str, np.ndarray]
    ) -> Cells:
        own = self.ids.of("observable", name)
        values = self.data["value"].to_numpy()[rows]
        size = float(np.abs(values).max()) or 1.0
        formula = " ".join(observable.formula.split())
        slots = 0
        for role, mode in (("scale", observable.scale), ("offset", observable.offset)):
            if mode == "none":
                continue
            slots += 1
            placeholder = f"observableParameter{slots}_{own}"
            if role == "scale":
                least, most = self._state_sizes()
                formula = f"{placeholder} * ({formula})"
                bounds = 1e-8 * size / most, 1e8 * size / least
            else:
                formula = f"{formula if slots > 1 else f'({formula})'} + {placeholder}"
                bounds = (-size if observable.transform == "lin" else 1e-6 * size, size)
            codes, replicates = pd.factorize(self.data["replicate"].to_numpy()[rows])
            suffixes = [f"_{r}" if mode == "replicate" else "" for r in replicates]
            ids = [self._implied(f"{role}_{name}{suffix}", bounds) for suffix in suffixes]
            cells = np.array([";" * (slots > 1) + i for i in ids], dtype=object)
            overrides["observableParameters"][rows] += cells[codes]
        if observable.sigma == "estimate":
            spread = size if observable.transform == "lin" else 1.0
            noise = self._implied(f"sigma_{name}", (1e-6 * spread, 10 * spread))
        elif observable.sigma == "power":
            # The bounds of omega hold for any gamma.
            ends = min(size, 1.0) * 1e-6, max(size, 1.0) * 10
            omega = self._implied(f"omega_{name}", ends)
            noise = f"{omega} * abs({formula}) ^ ({self._implied(f'gamma_{name}', (0.0, 2.0))} / 2)"
        elif observable.sigma == "data":
            noise = f"noiseParameter1_{own}"
            overrides["noiseParameters"][rows] = _texts(self.data["sigma"].to_numpy()[rows])
        else:
            meanings = dict.fromkeys(own_names(name, self.study, self.model), f"({formula})")
            if "scale" in meanings:
                meanings["scale"] = f"observableParameter1_{own}"
            noise = substitute(" ".join(str(observable.sigma).split()), meanings)
        return {
            "observableId": own,
            # On its own, a name such as NA would be read as an empty cell.
            "observableFormula": for_petab(f"({formula})" if is_blank(formula) else formula),
            "observableTransformation": observable.transform,
            "noiseFormula": for_petab(noise),
            "noiseDistribution": observable.noise,
        }

    def _state_sizes(self) -> tuple[float, float]:
        """A range that holds 1 and the size of the model's states, as far as its numbers tell."""
        settings = [self.defaults]
        settings += [
            {
                symbol(name): number(value)
                for name, value in c.changes.items()
                if isinstance(value, float)
            }
            for c in self.study.conditions.values()
        ]
        sizes = [
            (s, abs(float(v))) for own in settings for s, v in own.items() if v.is_finite and v
        ]
        largest = max((size for s, size in sizes if s in self.model.moving_states), default=None)
        # Where every state starts at zero, the rate constants and the doses carry the unit.
        formulas = [*self.model.rates.values()]
        formulas += [value for event in self.model.events for value in event.assignments.values()]
        numbers = [abs(float(n)) for f in formulas for n in f.atoms(sp.Number) if n.is_finite and n]
        ends = [*numbers, *(size for _, size in sizes)] if largest is None else [largest]
        # Only a factor far from 1 needs more room than the bounds have anyway.
        ends = [size for size in ends if not 1e-4 <= size <= 1e4]
        return min([1.0, *ends]), max([1.0, *ends])

    def _implied(self, name: str, bounds: tuple[float, float]) -> str:
        """The id of a sigma, scale or offset, which has these bounds unless it is listed."""
        self.implied[name] = Parameter(bounds=bounds)
        return self.ids.of("parameter", name)

    def _conditions(self, conditions: dict[str, Condition]) -> list[tuple[Key, Cells]]:
        rows: list[tuple[Key, Cells]] = []
        for name, condition in conditions.items():
            cells = {"conditionId": self.ids.of("condition", name)}
            for target in dict.fromkeys([*self.targets, *self.routed]):
                value = condition.changes.get(target)
                carried = condition.steady_state not in (None, name)
                if value is None and carried and self.model.is_set_by_events(symbol(target)):
                    # What a condition sets does not carry over, and what an event does will.
                    if target in conditions[condition.steady_state or name].changes:
                        value = self._default(target, name)
                elif value is None and not (carried and self.model.holds_state(symbol(target))):
                    value = target if target in self.listed else self._own_value(target)
                if isinstance(value, str):
                    cells[target] = self.ids.of("parameter", value)
                else:
                    cells[target] = "NaN" if value is None else repr(value)
            rows.append((("conditions", name), cells))
        return rows

    def _default(self, target: str, condition: str) -> str | float:
        """What a parameter is where no condition sets it, for a cell that cannot stay empty."""
        value = self.model.initial[symbol(target)]
        if target in self.listed or (value.is_number and value.is_finite):
            return target if target in self.listed else float(value)
        raise InputError(
            f"{self.source.where('conditions', condition)}: events set '{target}', and so does the "
            "steady state's condition. Give it a value here too."
        )

    def _own_value(self, target: str) -> float | None:
        """A parameter's plain value in the model. Some tools misread an empty cell for one."""
        value = self.model.initial.get(symbol(target), sp.nan)
        plain = value.is_number and value.is_finite and not self.model.holds_state(symbol(target))
        return float(value) if plain else None

    def _parameters(self) -> list[tuple[Key, Cells]]:
        estimated = self.study.parameters | {
            name: parameter for name, parameter in self.implied.items() if name not in self.listed
        }
        rows: list[tuple[Key, Cells]] = [
            (("parameters", name), self._estimated(name, parameter))
            for name, parameter in estimated.items()
        ]
        for name, value in self.study.fixed.items():
            cells = {"parameterId": self.ids.of("parameter", name), "parameterScale": "lin"}
            rows.append((("fixed", name), cells | {"nominalValue": repr(value), "estimate": "0"}))
        return rows

    def _estimated(self, name: str, parameter: Parameter) -> Cells:
        lower, upper = parameter.bounds
        scale = parameter.scale or ("log10" if lower > 0 else "lin")
        nominal = parameter.start
        if nominal is None:
            middle = (lower + upper) / 2 if scale == "lin" else math.sqrt(lower * upper)
            own = self.defaults.get(symbol(name), sp.nan)
            nominal = float(own) if own.is_finite else middle
        cells = {
            "parameterId": self.ids.of("parameter", name),
            "parameterScale": scale,
            "lowerBound": repr(lower),
            "upperBound": repr(upper),
            "nominalValue": repr(nominal),
            "estimate": "1",
        }
        if prior := parameter.prior:
            arguments = ";".join(map(repr, prior.parameters))
            if kind := _V1_NAMES.get((prior.distribution, prior.on == "scale")):
                cells |= {"objectivePriorType": kind, "objectivePriorParameters": arguments}
            else:
                cells |= {"priorDistribution": prior.distribution, "priorParameters": arguments}
        return cells

    def _measurements(
        self, conditions: dict[str, Condition], overrides: dict[str, np.ndarray]
    ) -> Sheet:
        data = self.data

        def ids(kind: str, names: dict[str, str | None] | None = None) -> np.ndarray:
            codes, labels = pd.factorize(data[kind])
            chosen = [names[label] if names else label for label in labels]
            cells = ["" if name is None else self.ids.of(kind, name) for name in chosen]
            return np.array(cells, dtype=object)[codes]

        before = {n: c.steady_state for n, c in conditions.items()}
        columns = {
            "observableId": ids("observable"),
            "preequilibrationConditionId": ids("condition", before),
            "simulationConditionId": ids("condition"),
            "time": _texts(data["time"].to_numpy()),
            "measurement": _texts(data["value"].to_numpy()),
            **overrides,
            "replicateId": ids("replicate"),
        }
        frame = pd.DataFrame({k: v for k, v in columns.items() if v.any()}, dtype=object)
        return Sheet(
            frame,
            str(self.source.path),
            lambda i: self.source.where("observables", data["observable"].iloc[i]),
        )


def _texts(values: np.ndarray) -> np.ndarray:
    return np.array([repr(value) for value in values.tolist()], dtype=object)
