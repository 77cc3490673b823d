"""driftfit's multistart with its defaults, for a budget of CPU seconds."""

import time
from itertools import count

from driftfit.estimate.multistart.method import Multistart
from driftfit.estimate.multistart.plan import seen_by
from driftfit.estimate.objective import Objective
from driftfit.stages.check import check
from driftfit.stages.job import fingerprint
from driftfit.study.file import open_study
from driftfit.study.methods import Fit


def code():
    return fingerprint("numerics", "problem", "simulate", "estimate")


def search(run):
    objective = Objective(check(open_study(run.path)).problem)
    began = time.process_time()
    method = Multistart(objective, Fit(seed=run.seed, explore=run.explore))
    outcomes = []
    for start in count():
        if time.process_time() - began >= run.budget:
            break
        # Each outcome's objective is that of a simulation at the tightest tolerances.
        outcomes.append(method.run(start, [outcomes[earlier] for earlier in seen_by(start)]))
    return {
        "cpu_seconds": time.process_time() - began,
        "objectives": [outcome.objective for outcome in outcomes],
        "independent": [outcome.parent is None for outcome in outcomes],
    }
