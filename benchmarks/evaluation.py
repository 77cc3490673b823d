"""The cost of one evaluation, and the share of it that is spent outside AMICI.

python benchmarks/evaluation.py [PROBLEM ...]
"""

import os
import sys
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from driftfit.estimate.multistart.method import LOOSE
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.reduced import Reduced
from driftfit.stages.check import check
from driftfit.study.file import open_study

PROBLEMS = ("Boehm", "Bruno", "Blasi", "Fiedler", "Brannmark", "Zheng", "Bachmann", "Lucarelli")


class Timed:
    """Stands in for the runtime, and adds up the time within its calls to AMICI."""

    def __init__(self, runtime):
        self.runtime, self.seconds = runtime, 0.0

    def __getattr__(self, name):
        def call(*arguments):
            began = time.thread_time()
            status = getattr(self.runtime, name)(*arguments)
            self.seconds += time.thread_time() - began
            return status

        return call


def measure(evaluate, point, accuracy, timed):
    evaluate(point, accuracy)
    count, timed.seconds, began = 0, 0.0, time.thread_time()
    while (seconds := time.thread_time() - began) < 1:
        evaluate(point, accuracy)
        count += 1
    return f"{1e3 * seconds / count:.2f} ({100 * (1 - timed.seconds / seconds):.0f} %)"


def main():
    collection = Path(os.environ["DRIFTFIT_REFERENCE_DATA"], "collection")
    print(
        "| Problem | Searched, inner | Loose value | Loose gradient | Full value | Full gradient |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    for name in sys.argv[1:] or PROBLEMS:
        folder = next(collection.glob(f"{name}_*"))
        objective = Objective(check(open_study(folder / f"{folder.name}.yaml")).problem)
        reduced, integrator = Reduced(objective), objective.simulator.flow.integrator
        timed = integrator._runtime = Timed(integrator._runtime)
        point = objective.scaled(objective.problem.nominal)[reduced.outer]
        cells = [
            measure(evaluate, point, accuracy, timed)
            for accuracy in (LOOSE, TIGHT)
            for evaluate in (reduced.value, reduced.quadratic)
        ]
        print(f"| {name} | {len(reduced.outer)}, {len(reduced.inner)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
