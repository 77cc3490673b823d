"""The stage that ranks a study's hypotheses."""

import pandas as pd

from driftfit.analyse.selection import about_ranking, rank
from driftfit.stages.job import Job
from driftfit.stages.outputs import write_outputs
from driftfit.store.notes import Note
from driftfit.store.tables import read_table
from driftfit.study.hypotheses import own_name


def rank_hypotheses(job: Job) -> None:
    study, frames = job.source.study, []
    for name, fitted in ({own_name(study): job} | job.alternatives).items():
        nested_in = study.hypotheses[name].nested_in if name in study.hypotheses else None
        scores = read_table(fitted.final("fit"), "scores")
        frames.append(scores.assign(hypothesis=name, nested_in=nested_in, version=fitted.version))
    table = rank(pd.concat(frames, ignore_index=True))
    texts = list(about_ranking(table))
    if (table["objective"] != table["nll"]).any():
        texts.append(
            "The hypotheses are ranked by their likelihoods at estimates that priors helped to "
            "choose. The criteria and tests assume plain maximum likelihood."
        )
    notes = [Note("hypotheses", "warning", text) for text in texts]
    for name, fitted in job.alternatives.items():
        folder = fitted.out.relative_to(job.out).as_posix()
        notes.append(Note("hypotheses", "info", f"'{name}' has its own report in {folder}/."))
    write_outputs(job.work / "hypotheses", {"hypotheses": table}, notes)
