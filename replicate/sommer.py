"""Tables 5.1 and 6.1 to 6.7 of A. Sommer's dissertation (Heidelberg University)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from driftfit.analyse.optimum import Optimum
from driftfit.estimate.objective import Objective
from driftfit.estimate.sde.refit import refit
from driftfit.stages.check import check
from replicate import sommer_scenarios as scenarios
from replicate import sommer_tables as published
from replicate.sommer_scenarios import Scenario
from replicate.trials import Trials, table, variant

_REALISATIONS = 100
_SETTINGS = dict(zip("ABCDEFGH", product((True, False), (True, False), (1, 10)), strict=True))


def page(trials: Trials) -> Iterator[str]:
    yield "# Sommer: SDE refits of synthetic data"
    yield "Bias, SD and RMSE are in percent of the true value. The thesis's are in brackets."
    yield "## Table 5.1: the Wiener exponential"
    yield _wiener()
    yield "## Table 6.1: FitzHugh-Nagumo"
    neuron = {name: scenarios.fitzhugh_nagumo(*keys) for name, keys in _SETTINGS.items()}
    yield from _beside(trials, neuron, published.FITZHUGH_NAGUMO)
    yield "## FitzHugh-Nagumo with `weight: auto`, on the same noisy realisations"
    yield _automatic(trials)
    yield "## Table 6.7: Ornstein-Uhlenbeck"
    exact = scenarios.ornstein_uhlenbeck(True, 0.5)
    jumping = {"A": exact, "B": scenarios.ornstein_uhlenbeck(False, 0.5, exact)}
    jumping["C"] = scenarios.ornstein_uhlenbeck(False, 3.0)
    yield from _beside(trials, jumping, published.ORNSTEIN_UHLENBECK)
    yield "## Table 6.5: the bistable enzyme"
    enzyme = {"A": scenarios.bistable(True), "B": scenarios.bistable(False)}
    yield from _beside(trials, enzyme, published.BISTABLE)
    yield "## Table 6.6: its grid, on one realisation"
    yield _grids(trials)
    yield "## Tables 6.2 and 6.3: the calcium oscillator"
    calcium = {n: scenarios.calcium(exact, full, w) for n, (full, exact, w) in _SETTINGS.items()}
    yield from _beside(trials, calcium, published.CALCIUM)
    yield "Scenario D again, with no allowance for the noise on PLC in its sigma:"
    few = replace(trials, most=trials.count(10))
    yield next(_beside(few, {"D": replace(calcium["D"], floor=0.0)}, published.CALCIUM))
    yield "## Table 6.4: intermittent observations, on one realisation"
    yield _intermittent(trials)


def _errors(trials: Trials, scenario: Scenario) -> tuple[pd.DataFrame, float]:
    """The errors in percent, with NaN for a failed fit, and the mean CPU seconds."""
    key = scenario.source.given(), scenario.relative, scenario.floor, bool(scenario.grid_of)
    truth = pd.Series(scenario.maker.truth)
    found = trials.repeat(key, trials.count(_REALISATIONS), scenario.fit)
    estimates = pd.DataFrame([one["estimates"] for one in found])
    seconds = float(np.mean([one["cpu_seconds"] for one in found]))
    return 100 * (estimates / truth[estimates.columns] - 1), seconds


def _rmse(errors: pd.DataFrame) -> pd.Series:
    return (errors**2).mean() ** 0.5


def _beside(
    trials: Trials,
    cases: Mapping[str, Scenario],
    thesis: Mapping[str, Sequence[tuple[float, float]]],
) -> Iterator[str]:
    summary, details = [], []
    for name, scenario in cases.items():
        (errors, seconds), (bias, sd) = _errors(trials, scenario), np.transpose(thesis[name])
        ours, theirs = _rmse(errors), np.hypot(bias, sd)
        ratios, failed = ours / theirs, errors.isna().all(axis=1).sum()
        summary.append(
            (
                *(name, len(errors), failed, f"{ours.mean():.1f} ({theirs.mean():.1f})"),
                *(f"{ours.mean() / theirs.mean():.2f}", f"{ratios.max():.2f}, {ratios.idxmax()}"),
                f"{seconds:.2f}",
            )
        )
        details += [
            (name, p, f"{own.mean():.1f} ({b:.1f})", f"{own.std():.1f} ({s:.1f})", f"{ratio:.2f}")
            for (p, own), b, s, ratio in zip(errors.items(), bias, sd, ratios, strict=True)
        ]
    header = "Scenario", "Realisations", "Failed", "Mean RMSE", "Ratio", "Worst ratio", "CPU s"
    yield table(header, summary)
    yield table(("Scenario", "Parameter", "Bias", "SD", "RMSE ratio"), details, labels=2)


def _automatic(trials: Trials) -> str:
    rows = []
    for full, weight in product((True, False), (1, 10, "auto")):
        errors, seconds = _errors(trials, scenarios.fitzhugh_nagumo(False, full, weight))
        rmse, noise = _rmse(errors[list("abcz")]), errors.get("diffusion_x1")
        rows.append(
            (
                *("x1 and x2" if full else "x1", weight, errors["a"].isna().sum()),
                *(f"{value:.1f}" for value in (*rmse, rmse.mean())),
                "" if noise is None else f"{noise.mean():.1f}, {(noise**2).mean() ** 0.5:.1f}",
                f"{seconds:.2f}",
            )
        )
    header = "Observed", "Weight", "Failed", *"abcz", "Mean RMSE", "D: bias, RMSE", "CPU s"
    return table(header, rows, labels=2)


def _wiener() -> str:
    rows = []
    for weight in published.WIENER:
        sde = variant("wiener").given()["sde"] | {"weight": weight}
        source = variant("wiener", sde=sde)
        assert source.study.sde is not None
        result = refit(Objective(check(source).problem), source.study.sde)
        optimum = Optimum(result.method, result.best)
        ours = *optimum.values, optimum.solution.found.chi2 / 2, optimum.solution.jump_squares / 2
        pairs = zip(ours, published.WIENER[weight], strict=True)
        rows.append((f"{weight:.4g}", *(f"{value:.4f} ({theirs})" for value, theirs in pairs)))
    return table(("Weight", "p", "X0", "Residuals R", "Jumps J"), rows)


def _grids(trials: Trials) -> str:
    rows, shapes = [], {"even": (100, 0), "refined": (100, 10), "doubled": (200, 0)}
    for (grid, weight), theirs in published.GRIDS.items():
        scenario = scenarios.bistable(True, shapes[grid][0], weight, shapes[grid][1])
        (found,) = trials.repeat(("grid", scenario.source.given()), 1, scenario.fit)
        ours = (found["estimates"].get(name, np.nan) for name in ("k1", "k2"))
        cells = (f"{value:.5f} ({other:.5f})" for value, other in zip(ours, theirs, strict=True))
        rows.append((grid, weight, *cells))
    return table(("Grid", "Weight on L", "k1", "k2"), rows, labels=2)


def _intermittent(trials: Trials) -> str:
    columns = []
    for name, theirs in published.INTERMITTENT.items():
        exact = name == "exact"
        scenario = scenarios.calcium(exact, True, 1 if exact else 10, intermittent=True)
        errors = _errors(replace(trials, most=1), scenario)[0].iloc[0].abs()
        columns.append([f"{a:.1f} ({b:.1f})" for a, b in zip(errors, theirs, strict=True)])
    header = "Parameter", "Error, exact data", "Error, noisy data"
    return table(header, zip(errors.index, *columns, strict=True))
