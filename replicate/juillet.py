"""Table 4 of Juillet et al., Parameter Estimation for Linear Compartmental Models (2009)."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import driftfit
from driftfit.cli.direct import run_stages
from driftfit.estimate.objective import Objective
from driftfit.simulate.accuracy import Accuracy
from driftfit.stages.check import check
from driftfit.stages.job import Job
from replicate.trials import RESULTS, Trials, table, variant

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
    problem = check(variant("nitrogen")).problem
    values = Objective(problem).evaluate(problem.nominal, Accuracy(1e-13, 1e-16)).prediction.value
    rows = problem.measurements
    exact = pd.DataFrame({"time": rows.time, **problem.labels(rows), "value": values})
    truth = pd.Series({p.label: p.nominal for p in problem.parameters if p.label[0] == "p"})
    observables = variant("nitrogen").given()["observables"]
    errors, summary = {}, []
    for number, (setting, theirs) in enumerate(_PUBLISHED.items()):
        sigma = _sigma(setting, exact)
        data = exact.assign(value=np.random.default_rng(number).normal(values, sigma))
        single = {"formula": "E", "sigma": float(sigma[exact["observable"] == "E"].item() or 0.09)}
        source = variant("nitrogen", data, observables=observables | {"E": single})
        job = Job(source, RESULTS / "nitrogen" / f"d{number}")
        began = time.monotonic()
        run_stages(job, trials.cores)
        seconds, result = time.monotonic() - began, driftfit.load(job.out)
        found = result.parameters.set_index("parameter").loc[truth.index]
        own = errors[setting] = 100 * (found["estimate"] / truth - 1).abs()
        pairs = zip((own.mean(), own.max(), own.drop(_WEAK).mean()), theirs, strict=True)
        cells = (f"{ours:.3g} ({other})" for ours, other in pairs)
        spread = 100 * (found["std_error"] / found["estimate"]).mean()
        summary.append((setting, *cells, f"{spread:.3g}", f"{seconds:.0f}"))
    header = "Noise", "Mean", "Largest", f"Mean without {', '.join(_WEAK)}", "Mean CV", "Seconds"
    yield table(header, summary)
    yield table(("Parameter", *errors), pd.DataFrame(errors).map("{:.3g}".format).itertuples())


def _sigma(setting: str, exact: pd.DataFrame) -> pd.Series:
    if setting != "mixed":
        return {"no noise": 0.0, "1 %": 0.01, "5 %": 0.05}[setting] * exact["value"]
    # E has no sample at one hour, where its true value is 0.073.
    first = exact.groupby("observable")["value"].transform("first")
    absolute = 0.1 * first.where(exact["observable"] != "E", 0.073)
    return absolute.where(~exact["observable"].isin(["PL", "BU"]), 0.05 * exact["value"])
