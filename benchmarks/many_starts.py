"""The cost of building the DAG and merging the results, apart from the starts themselves.

    python benchmarks/many_starts.py [STARTS ...]

One batch of starts is computed. The other batches are copies of it under other numbers.
"""

import json
import sys
import tempfile
from pathlib import Path

from processes import run_driftfit

from driftfit.study.methods import STARTS_PER_BATCH


def measure(starts, folder):
    run_driftfit("init", ".", folder=folder)
    run = "run", "study.yaml", "--out", "out", "--starts"
    run_driftfit(*run, STARTS_PER_BATCH, folder=folder)
    steps = {"DAG": run_driftfit(*run, starts, "--", "--dry-run", "--quiet", folder=folder)}
    batches = Path(folder, "out", ".work", "search")
    first = json.loads((batches / "0.json").read_text())
    for batch in range(1, starts // STARTS_PER_BATCH):
        copies = [one | {"start": one["start"] + batch * STARTS_PER_BATCH} for one in first]
        (batches / f"{batch}.json").write_text(json.dumps(copies))
    stage = "stage", "study.yaml", "--out", "out", "--keys", json.dumps({"fit": {"starts": starts}})
    steps |= {name: run_driftfit(*stage, name, folder=folder) for name in ("estimate", "publish")}
    cells = (f"{usage.cpu:.1f} s, {usage.megabytes:.0f} MB" for usage in steps.values())
    print(f"| {starts:,} | {starts // STARTS_PER_BATCH:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print("| Starts | Jobs | Build the DAG | Merge and polish | Publish |\n|--:|--:|--:|--:|--:|")
    for count in map(int, sys.argv[1:] or (100_000, 1_000_000)):
        with tempfile.TemporaryDirectory() as scratch:
            measure(count, scratch)
