"""The cost of one evaluation, and the share of it that is spent outside the integrator.

python benchmarks/evaluation.py [--baseline COMMIT] [PROBLEM ...]

Each cell is the best of several rounds. With a baseline, that commit of this repository takes turns
with the working tree, and each cell ends with how many times faster the working tree is.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

ROOT = Path(__file__).parents[1]
PROBLEMS = (
    *("Boehm", "Bruno", "Blasi", "Fiedler", "Brannmark", "Zheng", "Bachmann", "Lucarelli"),
    *("Beer", "Borghans", "Crauste", "Fujita", "Isensee", "Schwen", "Weber", "Smith"),
)
COLUMNS = ("Loose value", "Loose gradient", "Full value", "Full gradient", "Loose gradient, drawn")
DRAWN_POINTS, ROUNDS, SECONDS_A_ROUND = 20, 8, 0.15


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
    count, timed.seconds, began = 0, 0.0, time.thread_time()
    while (seconds := time.thread_time() - began) < SECONDS_A_ROUND:
        for point in points:
            evaluate(point, accuracy)
        count += len(points)
    return 1e3 * seconds / count, 1 - timed.seconds / seconds


def serve(name):
    """Measures each column that is asked for. Drawn points are from the bounds' middle half."""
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
    columns = [
        (evaluate, [nominal], accuracy)
        for accuracy in (LOOSE, TIGHT)
        for evaluate in (reduced.value, reduced.quadratic)
    ]
    columns.append((reduced.quadratic, drawn, LOOSE))
    print(f"{len(reduced.outer)}, {len(reduced.inner)}", flush=True)
    for line in sys.stdin:
        print(json.dumps(measure(*columns[int(line)], timed)), flush=True)


def compare(trees, name):
    """The counts of parameters, and for each column each tree's best round."""
    with ExitStack() as stack:
        servers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, __file__, "--serve", name],
                    env=os.environ | {"PYTHONPATH": str(Path(tree, "src"))},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for tree in trees
        ]
        counts = [server.stdout.readline().strip() for server in servers]

        def ask(server, column):
            print(column, file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        rounds = [
            [[ask(server, column) for server in servers] for _ in range(ROUNDS)]
            for column in range(len(COLUMNS))
        ]
    return counts[0], [list(map(min, zip(*own, strict=True))) for own in rounds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--baseline")
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve(arguments.serve)
    print(f"| Problem | Searched, inner | {' | '.join(COLUMNS)} |")
    print("|---|" + "--:|" * (1 + len(COLUMNS)))
    with tempfile.TemporaryDirectory() as baseline:
        if arguments.baseline:
            archive = subprocess.check_output(["git", "archive", arguments.baseline], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", baseline], input=archive, check=True)
        for name in arguments.problems:
            counts, columns = compare([ROOT, baseline] if arguments.baseline else [ROOT], name)
            cells = [
                f"{cost:,.{2 * (cost < 100)}f} ({100 * outside:.0f} %)"
                + "".join(f", {old / cost:.1f}x" for old, _ in others)
                for (cost, outside), *others in columns
            ]
            print(f"| {name} | {counts} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
