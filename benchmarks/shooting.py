"""Multiple and single shooting from the same random starts, and the cost of many nodes.

python benchmarks/shooting.py
"""

import os
import tempfile
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from driftfit.estimate.box import StartRegion, search_box
from driftfit.estimate.multistart.method import LOOSE
from driftfit.estimate.objective import Objective
from driftfit.estimate.reduced import Reduced
from driftfit.estimate.shooting.beginning import first_path
from driftfit.estimate.shooting.gaps import Gaps
from driftfit.estimate.shooting.gauss_newton import Settings, solve
from driftfit.estimate.shooting.method import Shooting
from driftfit.estimate.shooting.outcomes import as_outcome
from driftfit.estimate.shooting.phases import continuity
from driftfit.estimate.shooting.segments import ROUGH
from driftfit.numerics.trust_region import Stopping, minimise
from driftfit.simulate.failure import SimulationFailure
from driftfit.stages.check import check
from driftfit.store.closeness import AS_GOOD
from driftfit.study.file import open_study
from driftfit.study.methods import Fit

MODEL = "V' = c * (V - V^3 / 3 + R); R' = -(V - a + b * R) / c; V = -1; R = 1; a = 1; b = 1; c = 1"
STUDY = """
model: model.ant
data: [data.csv]
observables: {v: {formula: V, sigma: 0.1}}
parameters: {a: {bounds: [0.01, 5]}, b: {bounds: [0.01, 5]}, c: {bounds: [0.1, 20]}}
"""


def oscillator(intervals):
    """Synthetic data of V alone, five to an interval of length 0.5."""

    def rates(_, y):
        return 3 * (y[0] - y[0] ** 3 / 3 + y[1]), -(y[0] - 0.2 + 0.2 * y[1]) / 3

    times = np.arange(5 * intervals + 1) / 10
    path = solve_ivp(rates, times[[0, -1]], [-1, 1], "DOP853", times, rtol=1e-8).y[0]
    with tempfile.TemporaryDirectory() as folder:
        data = pd.DataFrame({"time": times, "v": np.random.default_rng(0).normal(path, 0.1)})
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "model.ant").write_text(MODEL)
        Path(folder, "study.yaml").write_text(STUDY)
        objective = Objective(check(open_study(Path(folder, "study.yaml"))).problem)
    return Shooting(objective, Fit(method="shooting", intervals=intervals))


def from_the_same_starts(intervals, count=100):
    multiple = oscillator(intervals)
    reduced = Reduced(multiple.objective)
    points = list(map(StartRegion(multiple.objective), np.random.default_rng(1).random((count, 3))))
    descents = (
        lambda point: as_outcome(0, multiple.descend(point)).objective,
        lambda point: minimise(reduced.function(LOOSE), point, reduced.box, Stopping(2e-3)).value,
    )
    best, cells = multiple.descend(np.log10([0.2, 0.2, 3])).value, []
    for descend in descents:
        began, hits = time.process_time(), 0
        for point in points:
            with suppress(SimulationFailure):
                hits += descend(point) < best + AS_GOOD
        cells.append(f"{hits} of {count}, {(time.process_time() - began) / count:.2f} s")
    print(f"| {intervals / 2:g} | {intervals} | {' | '.join(cells)} |", flush=True)


def cost_of_an_iteration():
    print("\n| Nodes | Gaps | ms an iteration | µs a node | Peak MB |\n|--:|---|--:|--:|--:|")
    for nodes in (100, 1_000, 10_000):
        segments = oscillator(nodes).segments
        path = first_path(segments, np.log10([0.3, 0.3, 2.5]))
        settings = Settings(search_box(segments.objective), ROUGH, 0.0, iterations=3)
        for name, weight in (("closed", np.inf), ("weighted", 10.0)):
            weights = np.where(segments.given, continuity(segments), weight)
            gaps, began = Gaps.weighted(weights, segments.scale(path)), time.process_time()
            seconds = 1 / solve(segments, gaps, path, settings).iterations
            seconds *= time.process_time() - began
            tracemalloc.start()
            solve(segments, gaps, path, Settings(settings.box, ROUGH, 0.0, iterations=1))
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            cells = (
                nodes,
                name,
                f"{1e3 * seconds:.0f}",
                f"{1e6 * seconds / nodes:.0f}",
                f"{peak:.1f}",
            )
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    print("| Length of the record | Intervals | Multiple shooting | Single shooting |")
    print("|--:|--:|--:|--:|")
    from_the_same_starts(40)
    from_the_same_starts(200)
    cost_of_an_iteration()
