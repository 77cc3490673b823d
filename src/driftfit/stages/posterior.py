"""The stages of posterior sampling: one ensemble, and the summary of all."""

from functools import partial

import numpy as np
import pandas as pd

from driftfit.analyse.sampling import STRETCHES, Ensemble, diagnose
from driftfit.stages.fitting import load_fit
from driftfit.stages.job import Job
from driftfit.stages.ledger import Ledger, read_batches, write_batch
from driftfit.stages.outputs import write_outputs
from driftfit.store.notes import Note

_STORED_DRAWS = 4000
_R_HAT, _EFFECTIVE = 1.05, 200


def sample_chain(job: Job, batch: int) -> None:
    study, fitted = job.source.study, load_fit(job, job.final("fit"))
    assert study.uncertainty.sampling is not None
    ensemble = Ensemble(fitted.optimum, study.fit.seed, batch, study.uncertainty.sampling.steps)
    settings = fitted.handover, ensemble.seeds, ensemble.thinning, ensemble.kept
    ledger = Ledger.of(job, "chain", settings, study.uncertainty.common_factor)

    steps: list[list[list[float]]] = []
    for number in range(STRETCHES):
        walkers = np.array(steps[-1]) if steps else None
        steps += ledger.complete([number], partial(ensemble.stretch, walkers=walkers), cores=1)[0]
    write_batch(job, "chain", batch, [steps[len(steps) // 3 :]])


def posterior(job: Job) -> None:
    objective = load_fit(job, job.final("fit")).optimum.objective
    draws, free = np.array(list(read_batches(job, "chain"))), objective.lower < objective.upper
    labels = np.array([parameter.label for parameter in objective.problem.parameters])
    found, flat = diagnose(draws[..., free]), draws.reshape(-1, len(free))
    values = objective.scales.linear(flat)
    lower, median, upper = np.quantile(values[:, free], [0.025, 0.5, 0.975], axis=0)
    summary = pd.DataFrame(
        {
            "parameter": labels[free],
            "mean": values[:, free].mean(axis=0),
            "sd": values[:, free].std(axis=0),
        }
        | {"median": median, "lower": lower, "upper": upper}
        | {"r_hat": found.r_hat, "effective": found.effective}
    )
    kept = np.sort(np.random.default_rng(0).permutation(len(flat))[:_STORED_DRAWS])
    samples = pd.DataFrame(values[kept], columns=labels).melt(
        var_name="parameter", value_name="value"
    )
    samples["chain"] = np.tile(kept // (len(flat) // len(draws)), len(labels))
    samples["draw"] = np.tile(np.arange(len(kept)), len(labels))
    notes = []
    if len(poor := summary[~((summary["r_hat"] < _R_HAT) & (summary["effective"] > _EFFECTIVE))]):
        text = (
            f"The sampler has not converged for {', '.join(poor['parameter'])}: R-hat is above "
            f"{_R_HAT} or the effective sample size below {_EFFECTIVE}. Raise `steps`."
        )
        notes.append(Note("posterior", "warning", text))
    write_outputs(job.work / "posterior", {"posterior": summary, "samples": samples}, notes)
