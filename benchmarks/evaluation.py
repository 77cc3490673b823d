"""The cost of one evaluation, and the share of it that is spent outside the integrator.

python benchmarks/evaluation.py [--baseline COMMIT] [PROBLEM ...]

With a baseline, that commit of this repository is measured in turn with the working tree, and each
cell ends with how many times faster the working tree is.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

ROOT = Path(__file__).parents[1]
PROBLEMS = (
    *("Boehm", "Bruno", "Blasi", "Fiedler", "Brannmark", "Zheng", "Bachmann", "Lucarelli"),
    *("Beer", "Borghans", "Crauste", "Fujita", "Isensee", "Schwen", "Weber", "Smith"),
)
COLUMNS = ("Loose value", "Loose gradient", "Full value", "Full gradient", "Loose gradient, drawn")
DRAWN_POINTS = 20


class Timed:
    """Stands in for the runtime, and adds up the time within its calls."""

    def __init__(self, runtime):
        self.runtime, self.seconds = runtime, 0.0

    def __getattr__(self, name):
        def call(*arguments):
            began = time.thread_time()
            status = getattr(self.runtime, name)(*arguments)
            self.seconds += time.thread_time() - began
            return status

        return call


def measure(evaluate, points, accuracy, timed):
    """Milliseconds an evaluation, and the share outside the integrator."""
    evaluate(points[0], accuracy)
    count, timed.seconds, began = 0, 0.0, time.thread_time()
    while (seconds := time.thread_time() - began) < 1:
        for point in points:
            evaluate(point, accuracy)
        count += len(points)
    return 1e3 * seconds / count, 1 - timed.seconds / seconds


def measure_problem(name):
    """At the nominal values, and last at points from the middle half of the bounds."""
    import numpy as np

    from driftfit.estimate.box import StartRegion
    from driftfit.estimate.multistart.method import LOOSE
    from driftfit.estimate.objective import TIGHT, Objective
    from driftfit.estimate.reduced import Reduced
    from driftfit.stages.check import check
    from driftfit.study.file import open_study

    folder = next(Path(os.environ["DRIFTFIT_REFERENCE_DATA"], "collection").glob(f"{name}_*"))
    objective = Objective(check(open_study(folder / f"{folder.name}.yaml")).problem)
    reduced, integrator = Reduced(objective), objective.simulator.flow.integrator
    timed = integrator._runtime = Timed(integrator._runtime)
    nominal = objective.scaled(objective.problem.nominal)[reduced.outer]
    shares = np.random.default_rng(0).uniform(0.25, 0.75, (DRAWN_POINTS, len(objective.lower)))
    drawn = [StartRegion(objective)(share)[reduced.outer] for share in shares]
    cells = [
        measure(evaluate, [nominal], accuracy, timed)
        for accuracy in (LOOSE, TIGHT)
        for evaluate in (reduced.value, reduced.quadratic)
    ]
    cells.append(measure(reduced.quadratic, drawn, LOOSE, timed))
    return f"{len(reduced.outer)}, {len(reduced.inner)}", cells


def measure_tree(tree, name):
    command = [sys.executable, __file__, "--one", name]
    environment = os.environ | {"PYTHONPATH": str(Path(tree, "src"))}
    return json.loads(subprocess.check_output(command, env=environment))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--baseline")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        print(json.dumps(measure_problem(arguments.one)))
        return
    print(f"| Problem | Searched, inner | {' | '.join(COLUMNS)} |")
    print("|---|" + "--:|" * (1 + len(COLUMNS)))
    with tempfile.TemporaryDirectory() as baseline:
        if arguments.baseline:
            archive = subprocess.check_output(["git", "archive", arguments.baseline], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", baseline], input=archive, check=True)
        for name in arguments.problems:
            counts, ours = measure_tree(ROOT, name)
            cells = [f"{cost:.3g} ({100 * outside:.0f} %)" for cost, outside in ours]
            if arguments.baseline:
                pairs = zip(cells, ours, measure_tree(baseline, name)[1], strict=True)
                cells = [f"{cell}, {old / new:.1f}x" for cell, (new, _), (old, _) in pairs]
            print(f"| {name} | {counts} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
