"""The comparison of steady-state methods in Fiedler et al., BMC Syst Biol 10:80 (2016)."""

import os
from collections.abc import Iterator

import numpy as np

from driftfit.estimate.methods import method_of, objective_of
from driftfit.stages.check import check
from driftfit.store.closeness import AS_GOOD
from replicate.trials import Trials, table, variant

_METHODS = ("analytic", "hybrid", "gradient-flow", "newton-flow", "constrained")
# The share of converged starts, in percent.
_PUBLISHED = {
    "ngf-erk": ("75", "about 75", "about 75", "60", "45"),
    "raf-mek-erk": ("about 50", "40 to 60", "40 to 60", "40 to 60", "under 10"),
}


def page(trials: Trials) -> Iterator[str]:
    real = "DRIFTFIT_REFERENCE_DATA" in os.environ
    yield "# Fiedler: five steady-state methods, each from the same starts"
    yield f"A start has converged if it ends within {AS_GOOD} of the best objective of any method."
    for study, shares in _PUBLISHED.items():
        yield f"## {study}, with {'real' if real else 'synthetic'} data"
        name = f"{study}-real" if real else study
        found = [_starts(trials, name, method) for method in _METHODS]
        best, rows = min(objectives.min() for objectives, _ in found), []
        for method, (objectives, seconds), theirs in zip(_METHODS, found, shares, strict=True):
            hits = int(np.sum(objectives <= best + AS_GOOD))
            each = f"{seconds.sum() / hits:.3g}" if hits else "none"
            share = f"{100 * hits / len(seconds):.0f}"
            rows.append((method, len(seconds), f"{objectives.min():.3f}", share, theirs, each))
        header = (
            "Method",
            "Starts",
            "Best objective",
            "Converged, %",
            "The paper's",
            "CPU s for each",
        )
        yield table(header, rows)


def _starts(trials: Trials, study: str, method: str) -> np.ndarray:
    """(2, starts): the objective and the CPU seconds."""
    steady = variant(study).given().get("steady_states", {}) | {"method": method}
    source = variant(study, steady_states=steady, hypotheses={}).with_fit(independent=True)
    search = method_of(objective_of(check(source).problem, source.study), source.study)
    count = 100 if method in _METHODS[:2] else trials.count(100)
    outcomes = trials.repeat(source.given(), count, search.run)
    return np.array([[one[key] for one in outcomes] for key in ("objective", "cpu_seconds")])
