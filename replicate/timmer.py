"""Tables 1 and 2 and Figures 7 and 9 to 11 of Timmer, Müller and Melzer, Biophys J 74:1694."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from driftfit.analyse.flux import Differentiator
from replicate.timmer_records import TRUE, Records, release
from replicate.trials import Trials, scratch_file, table

# The paper's iterations with positive parameters and a free first point: for single shooting, and
# then for 3, 5 and 9 intervals. D diverged, L found a local optimum, and N did not converge.
_TABLE_1 = {
    (10, 0.3, 100, 400): "2 5 5",
    (20, 0.6, 200, 800): "7 8 8",
    (5, 0.15, 50, 200): "13 6 5",
    (0.1, 0.1, 100, 100): "D 13 D",
    (1, 1, 1000, 1000): "D 9 11",
    (1, 1, 100, 100): "D 6 7",
    (1, 1, 10, 10): "L 7 9",
    (1, 1, 1, 1): "L 12 11",
}
_NOISE = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
_TABLE_2 = {
    (5, 0.15, 50, 200): ("9 5 5 6", "8 5 5 7", "9 5 5 9", "L 6 6 7", "8 8 7 10", "12 41 11 15"),
    (20, 0.6, 200, 800): ("7 10 9 7", "7 10 9 7", "7 10 9 8", "8 22 8 8", "N 9 7 7", "L 8 7 8"),
}
_INTERVALS = (1, 3, 5, 9)
_PEAKS = {0.005: (98, 99), 0.05: (83, 67), 0.1: (86, 66)}
_ESTIMATORS: dict[str, tuple[Any, float | None]] = {
    "adaptive kernel": ("adaptive", None),
    "best global kernel": ("global", None),
    "kernel of 10 ms": ("global", 0.01),
    "kernel of 50 ms": ("global", 0.05),
    "Savitzky-Golay": ("savitzky-golay", None),
    "differences, h = 4": ("differences", 0.008),
    "differences, h = 10": ("differences", 0.02),
    "differences, best global width": ("differences", None),
}
_FADING_UPTAKE = """
model fading_uptake
  Ca' = (release - (a - f) * kns * Ca) / (1 + F)
  f' = kon * Ca * (1 - f)
  Ca = 0; f = 0; kon = 10; kns = 400; a = 1; F = 30; release = 0; T = 0
end
"""


def page(trials: Trials) -> Iterator[str]:
    yield "# Timmer: calcium release, from synthetic records sampled each millisecond"
    yield (
        "A cell of Tables 1 and 2 holds our iterations, or L for a local optimum or the status of "
        "a failure. The paper's entry is in brackets. Our count includes a final polish."
    )
    header = "Single shooting", *(f"{count} intervals" for count in _INTERVALS[1:])
    yield "## Table 1: no noise"
    rows = [
        (start, *_convergence(trials, 0.0, start, theirs)) for start, theirs in _TABLE_1.items()
    ]
    yield table(("Start", *header[:3], "Largest error of shooting, %"), rows)
    yield "## Table 2: six levels of noise"
    levels = [
        (start, noise, *_convergence(trials, noise, start, theirs)[:-1])
        for start, entries in _TABLE_2.items()
        for noise, theirs in zip(_NOISE, entries, strict=True)
    ]
    yield table(("Start", "Sigma", *header), levels, labels=2)
    yield "## Figure 7: estimators of the flux, with the true parameters"
    yield _derivatives(trials)
    yield "## Figures 9 and 10: a slow turn-off"
    yield "The paper has 9.95, 0.29, 100.6 and 399.7 for 3 ms, and 10.4, 0, 43.4 and 330 for 25 ms."
    delays = (3, 7, 15, 25)
    found = trials.repeat("turn-off", 4, lambda k: _analysis(Records(0.0, delays[k] / 1000)))
    header = "Peak, %", "Flux at 50 ms, %", "Flux at 190 ms, %", "Lowest flux, %"
    yield table(("tau_r, ms", "Estimates", *header), _rows(delays, found))
    yield "## Figure 11: an uptake that fades, in place of the slow sites"
    yield "The paper has kon, kns and a of 10.88, 944.5 and 1.40, and then 3.21 and 990.5."
    found = trials.repeat("misspecified", 2, _misspecified)
    yield table(("Model", "Estimates", *header), _rows(("I", "II, with a = 1"), found))


def _convergence(trials: Trials, noise: float, start: Sequence[float], theirs: str) -> list[str]:
    def fit(number: int) -> dict[str, Any]:
        records = Records(noise)
        (outcome, values), best = records.fit(start, _INTERVALS[number]), records.fit(TRUE, 5)[0]
        label = outcome.iterations if outcome.objective < best.objective + 0.01 else "L"
        sound = math.isfinite(outcome.objective) and outcome.status != "iteration_limit"
        error = 100 * np.abs(values[:4] / TRUE - 1).max()
        return {"label": label if sound else outcome.status, "error": error}

    found = trials.repeat(("convergence", noise, start), len(theirs.split()), fit)
    cells = [f"{one['label']} ({other})" for one, other in zip(found, theirs.split(), strict=True)]
    return [*cells, f"{max(one['error'] for one in found[1:]):.2f}"]


def _estimate_flux(noise: float, draw: int) -> list[list[Any]]:
    """For each estimator, the peak in percent and the mean squared error in (µM/ms)^2."""
    inflow = Records(noise, draw=draw, longest_only=True).inflows(np.array(TRUE))[-1]
    estimators, true = Differentiator(inflow), release(inflow.time)
    fluxes = (estimators.flux(*settings).slope for settings in _ESTIMATORS.values())
    early = (inflow.time > 0.02) & (inflow.time < 0.04)
    return [[100 * f[early].max() / true.max(), np.mean((f - true) ** 2) / 1e6] for f in fluxes]


def _derivatives(trials: Trials) -> str:
    count = trials.count(50)
    found = {
        noise: np.array(trials.repeat(("flux", noise), count, partial(_estimate_flux, noise)))
        for noise in _PEAKS
    }
    rows = []
    for noise, (index, name) in product(_PEAKS, enumerate(_ESTIMATORS)):
        peaks, errors = found[noise][:, index].T
        theirs = _PEAKS[noise][index] if index < 2 else ""
        rows.append((noise, name, f"{np.median(peaks):.0f}", theirs, f"{errors.mean():.3g}"))
    header = "Sigma", "Estimator", f"Median peak of {count}, %", "The paper's", "MSE, (µM/ms)^2"
    return table(header, rows, labels=2)


def _analysis(records: Records, start: Sequence[float] = TRUE) -> dict[str, Any]:
    values = records.fit(start, 5)[1][: len(start)]
    inflow = records.inflows(values)[-1]
    flux = Differentiator(inflow).flux("adaptive").slope
    later = np.interp([0.07, 0.21], inflow.time, flux) / 1000
    shares = flux.max() / release(inflow.time).max(), *later, flux.min() / 1000
    names = records.source.study.parameters
    return {"estimates": dict(zip(names, values, strict=True)), "shares": shares}


def _misspecified(number: int) -> dict[str, Any]:
    bounds = {"kon": [0.01, 1e3], "kns": [1, 1e4]} | ({} if number else {"a": [1, 10]})
    keys = {"model": scratch_file(_FADING_UPTAKE, ".ant"), "simulation": {}}
    parameters = {name: {"bounds": ends} for name, ends in bounds.items()}
    records = Records(0.0).under(parameters=parameters, **keys)
    return _analysis(records, (5, 500, 2)[: len(bounds)])


def _rows(names: Sequence[object], found: Sequence[dict[str, Any]]) -> Iterator[list[object]]:
    for name, one in zip(names, found, strict=True):
        estimates = ", ".join(f"{key} {value:.4g}" for key, value in one["estimates"].items())
        yield [name, estimates, *(f"{100 * share:.0f}" for share in one["shares"])]
