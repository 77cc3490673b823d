"""Table 4 of Juillet et al., Parameter Estimation for Linear Compartmental Models (2009)."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import driftfit
from driftfit.cli.direct import run_stages
from driftfit.stages.job import Job
from replicate.trials import RESULTS, Trials, experimenter, table, variant

# The mean and the largest error in percent, and the mean without the three below.
_PUBLISHED = {
    "no noise": (0.07, 1.2, 0.001),
    "1 %": (8, 47.3, 2),
    "5 %": (10, 45.2, 7),
    "mixed": (15, 29.5, 14),
}
_WEAK = ["p2_5", "p5_8", "p9_10"]


def page(trials: Trials) -> Iterator[str]:
    yield "# Juillet: dietary nitrogen, from one synthetic data set for each noise setting"
    yield "Errors are in percent of the true values, and the paper's are in brackets."
    maker = experimenter(variant("nitrogen", simulation={"exact": True}))
    problem = maker.dataset(0)
    rows = problem.measurements
    names = problem.labels(rows)["observable"]
    exact = pd.DataFrame({"time": rows.time, "observable": names, "value": rows.value})
    truth = pd.Series({name: value for name, value in maker.truth.items() if name[0] == "p"})
    errors, summary = {}, []
    for number, (setting, theirs) in enumerate(_PUBLISHED.items()):
        noise = np.random.default_rng(number).normal(0, _sigma(setting, exact))
        job = Job(
            variant("nitrogen", exact.assign(value=exact["value"] + noise)),
            RESULTS / "nitrogen" / f"d{number}",
        )
        began = time.monotonic()
        run_stages(job, trials.cores)
        seconds, result = time.monotonic() - began, driftfit.load(job.out)
        found = result.parameters.set_index("parameter").loc[truth.index]
        own = errors[setting] = 100 * (found["estimate"] / truth - 1).abs()
        pairs = zip((own.mean(), own.max(), own.drop(_WEAK).mean()), theirs, strict=True)
        cells = (f"{ours:.3g} ({other})" for ours, other in pairs)
        summary.append((setting, *cells, f"{own.median():.3g}", f"{seconds:.0f}"))
    header = "Noise", "Mean", "Largest", f"Mean without {', '.join(_WEAK)}", "Median", "Seconds"
    yield table(header, summary)
    yield table(("Parameter", *errors), pd.DataFrame(errors).map("{:.3g}".format).itertuples())


def _sigma(setting: str, exact: pd.DataFrame) -> pd.Series:
    if setting != "mixed":
        return {"no noise": 0.0, "1 %": 0.01, "5 %": 0.05}[setting] * exact["value"]
    # E has no sample at one hour, where its true value is 0.073.
    first = exact.groupby("observable")["value"].transform("first")
    absolute = 0.1 * first.where(exact["observable"] != "E", 0.073)
    return absolute.where(~exact["observable"].isin(["PL", "BU"]), 0.05 * exact["value"])
