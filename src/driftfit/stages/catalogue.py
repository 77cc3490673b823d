"""Each stage's function by the stage's name. A stage imports only what it needs."""

from importlib import import_module
from inspect import signature
from typing import Any

from driftfit.stages.job import Job

_FUNCTIONS = {
    "normalise": "preparation.normalise",
    "assemble": "preparation.assemble_problem",
    "compile": "preparation.compile_model",
    "sobol": "staging.sample_box",
    "sensitivity": "staging.sensitivity",
    "narrow": "staging.narrow",
    "search": "search.search",
    "estimate": "fitting.estimate",
    "refit": "fitting.refit_sde",
    "list-profiles": "profiling.list_profiles",
    "profile": "profiling.profile_one",
    "intervals": "profiling.intervals",
    "flux": "reconstruction.reconstruct_flux",
    "chain": "posterior.sample_chain",
    "posterior": "posterior.posterior",
    "predict": "prediction.predict",
    "recover": "recovery.recover_batch",
    "recovery": "recovery.recovery",
    "rank": "ranking.rank_hypotheses",
    "publish": "publish.publish",
}


def perform(name: str, job: Job, **offered: Any) -> None:
    """A stage takes those of `batch`, `cores`, `part` and `render` that it needs."""
    module, _, function = _FUNCTIONS[name].partition(".")
    stage = getattr(import_module(f"driftfit.stages.{module}"), function)
    stage(job, **{key: offered[key] for key in signature(stage).parameters if key in offered})
