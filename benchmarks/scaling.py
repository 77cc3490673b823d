"""How `driftfit run` scales: wall time on one and two cores, and memory with the starts.

python benchmarks/scaling.py
"""

import os
import tempfile
from pathlib import Path

from processes import run_driftfit


def fit(name, starts, cores):
    folder = next(Path(os.environ["DRIFTFIT_REFERENCE_DATA"], "collection").glob(f"{name}_*"))
    problem = (folder / f"{folder.name}.yaml").resolve()
    with tempfile.TemporaryDirectory() as out:
        run_driftfit("evaluate", problem, folder=out)
        usage = run_driftfit(
            "run", problem, "--out", ".", "--starts", starts, "--cores", cores, folder=out
        )
        # The search begins when the problem is assembled, and ends with its last batch.
        work = Path(out, ".work")
        began = max((work / name).stat().st_mtime for name in ("petab", "compiled.json"))
        search = max(file.stat().st_mtime for file in (work / "search").iterdir()) - began
    cells = name, starts, cores, f"{search:.0f}", f"{usage.wall:.0f}", f"{usage.megabytes:.0f}"
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main():
    print("| Problem | Starts | Cores | Search, s | Whole run, s | Largest process, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    for case in (("Zheng", 250, 1), ("Zheng", 250, 2), ("Boehm", 100, 2), ("Boehm", 1000, 2)):
        fit(*case)


if __name__ == "__main__":
    main()
