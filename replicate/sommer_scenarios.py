"""The scenarios of chapter 6 of Sommer's dissertation, as variants of the bundled studies."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from driftfit.analyse.diffusion import diffusion_from_jumps
from driftfit.analyse.optimum import Optimum
from driftfit.estimate.objective import Objective
from driftfit.estimate.sde.placement import first_grid
from driftfit.estimate.sde.refit import refit
from driftfit.problem.complete import complete
from driftfit.problem.definition import Problem
from driftfit.stages.recovery import Experimenter
from driftfit.study.file import StudyFile
from replicate.trials import experimenter, variant

_SEEN_IN_CA = ("p7", "p9", "p10", "p11", "p12")


@dataclass(frozen=True)
class Scenario:
    source: StudyFile
    relative: float = 0.0
    """Noise of this share of each true value, in place of the study's own."""
    floor: float = 0.0
    """Joins the sigma with which PLC is fitted, for the noise on PLC within an interval."""
    grid_of: "Scenario | None" = None
    """Whose data place the nodes."""

    @cached_property
    def maker(self) -> Experimenter:
        return experimenter(self.source)

    def objective(self, number: int) -> Objective:
        problem = self.maker.dataset(number)
        if self.relative:
            problem = _with_relative_noise(problem, self.relative, self.floor, number)
        return Objective(complete(self.source, problem))

    def fit(self, number: int) -> dict[str, Any]:
        """The estimates are empty if the fit fails."""
        objective, settings = self.objective(number), self.source.study.sde
        assert settings is not None
        if self.grid_of:
            exact = self.grid_of.objective(number)
            times = first_grid(exact, settings, exact.problem.nominal).time.tolist()
            settings = settings.model_copy(update={"detect": None, "intervals": tuple(times)})
        began, result = time.process_time(), refit(objective, settings)
        seconds, estimates = time.process_time() - began, {}
        if math.isfinite(result.best.objective):
            optimum = Optimum(result.method, result.best)
            labels = [parameter.label for parameter in optimum.objective.problem.parameters]
            estimates = dict(zip(labels, optimum.values.tolist(), strict=True))
            if settings.weight == 0:
                estimates |= {k: v for k, (v, _) in diffusion_from_jumps(optimum, settings).items()}
        return {"estimates": estimates, "cpu_seconds": seconds, "status": result.best.status}


def _with_relative_noise(problem: Problem, share: float, floor: float, number: int) -> Problem:
    rows, first = problem.measurements, len(problem.parameters)
    sigma = share * np.abs(rows.value)
    value = np.random.default_rng([number, 8]).normal(rows.value, sigma)
    noisy = problem.labels(rows)["observable"] == "PLC"
    sigma = np.hypot(sigma, floor * noisy)
    own = first + np.arange(len(rows))[:, None]
    return replace(problem, measurements=replace(rows, value=value, overrides=own, numbers=sigma))


def _thesis(states: list[str], intervals: int, weight: object, **keys: Any) -> dict[str, Any]:
    """Jumps in every state, and a free first node."""
    return {"noise": states, "intervals": intervals, "weight": weight, "first": "free"} | keys


def _exact(study: str, exact: bool) -> dict[str, Any]:
    return variant(study).given()["simulation"] | {"exact": exact}


def fitzhugh_nagumo(exact: bool, full: bool, weight: object) -> Scenario:
    study, seen = "fitzhugh-nagumo", ["x1", "x2"] if full else ["x1"]
    nodes = variant(study).given()["nodes"] | ({"x2": {"bounds": [-4, 4]}} if full else {})
    source = variant(
        study,
        pd.DataFrame({"time": range(0, 1001, 5), **dict.fromkeys(seen, 1.0)}),
        observables={name: {"formula": name, "sigma": 1 if exact else 0.1} for name in seen},
        nodes=nodes,
        sde={"noise": "x1"} if weight == "auto" else _thesis(["x1", "x2"], 50, weight),
        simulation=_exact(study, exact),
        predictions=None,
    )
    return Scenario(source)


def calcium(exact: bool, full: bool, weight: object, intermittent: bool = False) -> Scenario:
    study = "calcium-oscillator" + "-intermittent" * intermittent
    given, states = variant(study).given(), ["G", "PLC", "Ca"]
    seen, keys = states if full else ["Ca"], {"simulation": _exact(study, True)}
    times = np.arange(601) / 10
    if intermittent:
        times = (11 * np.arange(6)[:, None] + np.arange(41) / 8).ravel()
    if not full:
        keys["parameters"] = {name: given["parameters"][name] for name in _SEEN_IN_CA}
        keys["simulation"] |= {"values": {n: given["simulation"]["values"][n] for n in _SEEN_IN_CA}}
        starts = {
            "G": "max(0, ln(10000 * max(Ca, 1e-9)))",
            "PLC": "1.75 * max(0, ln(10000 * min(1, max(Ca, 1e-9))))",
            "Ca": "Ca",
        }
        keys["nodes"] = {name: given["nodes"][name] | {"start": starts[name]} for name in states}
    layout = pd.DataFrame(
        [(t, name, 1.0, 1.0) for name in seen for t in times],
        columns=["time", "observable", "value", "sigma"],
    )
    source = variant(
        study,
        layout,
        observables={name: {"formula": name, "sigma": "data"} for name in seen},
        sde=_thesis(states, 120 if intermittent else 90, weight),
        **keys,
    )
    return Scenario(source, relative=0.0 if exact else 0.1, floor=0.1)


def bistable(exact: bool, intervals: int = 100, hidden: float = 1, refine: int = 0) -> Scenario:
    study, seen = "bistable-enzyme", ["X", "Xa"]
    source = variant(
        study,
        observables={name: {"formula": name, "sigma": 1 if exact else 2.5} for name in seen},
        sde=_thesis([*seen, "L"], intervals, [1, 1, hidden], refine=refine, lifting=True),
        simulation=_exact(study, exact),
    )
    return Scenario(source)


def ornstein_uhlenbeck(exact: bool, detect: float, grid_of: Scenario | None = None) -> Scenario:
    study = "ornstein-uhlenbeck"
    sde = variant(study).given()["sde"] | {"detect": detect}
    return Scenario(variant(study, sde=sde, simulation=_exact(study, exact)), grid_of=grid_of)
