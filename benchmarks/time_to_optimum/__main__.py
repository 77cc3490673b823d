"""CPU time per hit, for driftfit and for pyPESTO with fides, on the PEtab benchmark collection.

    python benchmarks/time_to_optimum [--budget 600] [--problems Boehm ...] [--tools driftfit]

Each tool gets the budget for each problem, split over three seeds, on one core. Each finished
search is kept under results/benchmarks/, so the command resumes. driftfit's searches are run again
when its code changes.
"""

import argparse
import json
import math
import os
import statistics
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from multiprocessing import get_context

from runs import BEST_KNOWN, HIERARCHICAL, Run, perform

PROBLEMS = ("Boehm", "Bruno", "Blasi", "Fiedler", "Brannmark", "Zheng")
SEEDS = (1, 2, 3)
HIT = 1.92


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=float, default=600, help="CPU seconds a problem and tool")
    parser.add_argument("--problems", nargs="+", default=PROBLEMS, choices=list(BEST_KNOWN))
    tools = ["pypesto", "driftfit"]
    parser.add_argument("--tools", nargs="+", default=tools, choices=tools)
    parser.add_argument("--cores", type=int, default=2, help="searches that run side by side")
    parser.add_argument("--explore", type=int, default=0, help="fit.explore for driftfit")
    options = parser.parse_args()
    if "DRIFTFIT_REFERENCE_DATA" not in os.environ:
        parser.error("set DRIFTFIT_REFERENCE_DATA; docs/testing.md says how")
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with ProcessPoolExecutor(options.cores, get_context("spawn"), max_tasks_per_child=1) as pool:
        modes = choose_modes(pool, options) if "pypesto" in options.tools else {}
        runs = [
            Run(
                tool,
                problem,
                seed,
                options.budget / len(SEEDS),
                modes.get((tool, problem), False),
                options.explore if tool == "driftfit" else 0,
            )
            for seed in SEEDS
            for problem in options.problems
            for tool in options.tools
        ]
        results = dict(zip(runs, pool.map(perform, runs), strict=True))
    print(table(results, options))
    print(json.dumps({name: metadata.version(name) for name in ("amici", *options.tools)}))


def choose_modes(pool, options):
    """Whether the hierarchical mode helps the peer, from a pilot that is not charged to it."""
    pilots = [
        Run("pypesto", problem, 0, options.budget / 6, hierarchical)
        for problem in options.problems
        if problem in HIERARCHICAL
        for hierarchical in (False, True)
    ]
    merit = {}
    for run, result in zip(pilots, pool.map(perform, pilots), strict=True):
        seconds, _, hits, best = summary(run.problem, [result])
        merit[run.problem, run.hierarchical] = hits / seconds, -best
    return {("pypesto", name): merit[name, True] > merit[name, False] for name, _ in merit}


def summary(problem, results):
    objectives = [value for result in results for value in result["objectives"]]
    hits = sum(value <= BEST_KNOWN[problem] + HIT for value in objectives)
    best = min((value for value in objectives if math.isfinite(value)), default=math.inf)
    return sum(result["cpu_seconds"] for result in results), len(objectives), hits, best


def independent_hits(problem, results):
    """The hits of starts that did not begin near an earlier optimum."""
    return sum(
        alone and value <= BEST_KNOWN[problem] + HIT
        for result in results
        for value, alone in zip(result["objectives"], result["independent"], strict=True)
    )


def table(results, options):
    lines = [
        "| Problem | Tool | CPU s | Starts | Hits by seed | Independent hits | Best | CPU s a hit "
        "| Ratio | Ratio, independent hits |",
        "|---|---|--:|--:|--:|--:|--:|--:|--:|--:|",
    ]
    ratios = []
    for problem in options.problems:
        peer = None
        for tool in sorted(options.tools, reverse=True):
            runs = [run for run in results if (run.tool, run.problem) == (tool, problem)]
            own = [results[run] for run in runs]
            seconds, starts, hits, best = summary(problem, own)
            alone = independent_hits(problem, own) if tool == "driftfit" else hits
            compared = ["", ""]
            if tool == "pypesto":
                peer = seconds / max(hits, 1), hits
            elif peer:
                ratios.append([peer[0] * count / seconds for count in (hits, alone)])
                compared = [f"{'' if peer[1] else 'at least '}{r:.1f}" for r in ratios[-1]]
            cells = [
                problem,
                f"{tool}, hierarchical" if runs[0].hierarchical else tool,
                f"{seconds:.0f}",
                starts,
                " + ".join(str(summary(problem, [result])[2]) for result in own),
                alone,
                f"{best:.3f}",
                f"{seconds / hits:.3g}" if hits else "no hit",
                *compared,
            ]
            lines.append(f"| {' | '.join(map(str, cells))} |")
    for name, column in zip(("all", "independent"), zip(*ratios, strict=True), strict=False):
        mean = statistics.geometric_mean(column) if all(column) else 0
        lines.append(f"\nOver {name} hits: geometric mean {mean:.1f}, lowest {min(column):.1f}.")
    return "\n".join(lines)


if __name__ == "__main__":
    main()
