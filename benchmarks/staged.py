"""`staged` against a plain multistart that gets the same CPU time.

python benchmarks/staged.py [STUDY OR PETAB FILE ...]
"""

import os
import sys
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import driftfit
from driftfit.cli.direct import run_stages
from driftfit.estimate.methods import method_of, objective_of
from driftfit.stages.check import check
from driftfit.stages.job import Job
from driftfit.store.closeness import AS_GOOD
from driftfit.study.file import open_study

STUDIES = Path(__file__).resolve().parents[1] / "config" / "studies"


def compare(path):
    source = open_study(path).with_keys(hypotheses={}).with_fit(starts=60, independent=True)
    with tempfile.TemporaryDirectory() as out:
        staged = source.with_fit(method="staged").with_keys(sensitivity={"samples": 256})
        run_stages(Job(staged, Path(out)), cores=1, report=False)
        starts = driftfit.load(out).starts
    plain = source.with_fit(method="multistart")
    method = method_of(objective_of(check(plain).problem, plain.study), plain.study)
    outcomes, budget = [], starts["cpu_seconds"].sum()
    while sum(outcome.cpu_seconds for outcome in outcomes) < budget:
        outcomes.append(method.run(len(outcomes)))
    found = starts["objective"].to_numpy(), np.array([outcome.objective for outcome in outcomes])
    best = min(map(np.nanmin, found))
    hits = (f"{np.sum(own <= best + AS_GOOD)} of {len(own)}" for own in found)
    print(f"| {path.stem} | {budget:.0f} | {' | '.join(hits)} |", flush=True)


if __name__ == "__main__":
    print("| Study | CPU s | Hits, staged | Hits, multistart |\n|---|--:|--:|--:|")
    usual = [STUDIES / f"{name}.yaml" for name in ("nitrogen", "il6-crosstalk")]
    for file in map(Path, sys.argv[1:] or usual):
        compare(file)
