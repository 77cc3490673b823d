"""The profile intervals of Boehm and their CPU time, beside pyPESTO's from the same optimum.

python benchmarks/time_to_optimum/profiles.py
"""

import logging
import os
import time
import warnings

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pypesto.optimize
import pypesto.profile
from peer import build
from runs import Run

from driftfit.analyse.optimum import Optimum
from driftfit.analyse.profiles import profile
from driftfit.estimate.box import nominal_point
from driftfit.estimate.methods import method_of, objective_of
from driftfit.estimate.outcome import Outcome
from driftfit.stages.check import check
from driftfit.study.file import open_study

RUN = Run("pypesto", "Boehm", seed=0, budget=0, hierarchical=False)
RATIO = np.exp(-(1.959964**2) / 2)


def ours():
    source = open_study(RUN.path)
    method = method_of(objective_of(check(source).problem, source.study), source.study)
    nominal = Outcome(0, "", 0, nominal_point(method.objective).tolist(), 0, 0)
    optimum, began = Optimum(method, method.polish(nominal)), time.process_time()
    ends = [profile(optimum, index).ends for index in range(len(optimum.point))]
    return optimum, np.array(ends, dtype=float), time.process_time() - began


def peers(point):
    problem = build(RUN)
    problem.set_x_guesses([problem.get_full_vector(point, problem.x_fixed_vals)])
    optimizer = pypesto.optimize.FidesOptimizer(verbose=logging.ERROR)
    result = pypesto.optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
    began, options = time.process_time(), pypesto.profile.ProfileOptions(ratio_min=0.9 * RATIO)
    pypesto.profile.parameter_profile(
        problem, result, optimizer, profile_options=options, progress_bar=False
    )
    seconds, found = time.process_time() - began, result.profile_result.list[0]
    ends = [
        pypesto.profile.calculate_approximate_ci(found[i].x_path[i], found[i].ratio_path, RATIO)
        for i in problem.x_free_indices
    ]
    return np.array(ends), seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    optimum, own, own_seconds = ours()
    theirs, their_seconds = peers(optimum.point)
    print("| Parameter | driftfit, log10 | pyPESTO, log10 | Largest difference, % of the width |")
    print("|---|--:|--:|--:|")
    for parameter, a, b in zip(optimum.objective.problem.parameters, own, theirs, strict=True):
        spans = " | ".join("{:.3f} to {:.3f}".format(*ends) for ends in (a, b))
        print(f"| {parameter.label} | {spans} | {100 * np.abs(a - b).max() / np.ptp(b):.1f} |")
    print(f"\nCPU s: driftfit {own_seconds:.1f}, pyPESTO {their_seconds:.1f}.")
