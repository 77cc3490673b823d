"""The coverage study of Kaschek and Timmer, A Variational Approach to Parameter Estimation in
Ordinary Differential Equations (2012), Figures 1 to 3."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from driftfit.analyse.recovery import Recovered, estimate_table, summarise
from replicate.trials import Trials, experimenter, table, variant

_LEVELS = (0.68, 0.9)


def page(trials: Trials) -> Iterator[str]:
    count, rows = trials.count(1000), []
    yield f"# Kaschek: a conversion with an unknown mediator, on {count} synthetic data sets"
    yield (
        "Coverage is that of profile intervals. The paper draws its coverage and prints no "
        "numbers: near the nominal level for the variational input with 20 points, a little low "
        "with 4, and well below for the fixed input. Bias and SD are in percent."
    )
    for points, form in product((20, 4), ("variational", "fixed")):
        times = {"A": 20, "B": 20, "x": points}
        layout = [(t, name, 1.0) for name, n in times.items() for t in np.linspace(0, 12, n)]
        source = variant(
            "mediated-conversion",
            pd.DataFrame(layout, columns=["time", "observable", "value"]),
            inputs={"x": {"form": form, "positive": True}},
            fit={"method": "variational" if form == "variational" else "multistart"},
            recovery={"profiles": True, "starts": 2},
        )
        maker = experimenter(source)
        found = [Recovered(**one) for (one,) in trials.repeat(source.given(), count, maker.refit)]
        summary = summarise(estimate_table(found, maker.truth), _LEVELS)
        for name, own in summary.groupby("parameter", sort=False):
            first = own.iloc[0]
            errors = (f"{100 * first[key] / first['truth']:.1f}" for key in ("bias", "sd"))
            covered = (f"{100 * share:.1f}" for share in own["coverage"])
            missing = first["failed"] + first["without_interval"]
            rows.append((points, form, name, *errors, *covered, missing))
    header = "Input points", "Input", "Parameter", "Bias", "SD", "68 %", "90 %", "No interval"
    yield table(header, rows, labels=3)
