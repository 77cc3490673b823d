"""CPU time and peak memory of `check` and of a whole `run`, for long tables.

python benchmarks/large_studies.py [ROWS ...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from processes import run_driftfit

MODEL = "A -> B; k * A\nA = A0; B = 0; k = 0.5; A0 = 2\n"
STUDY = """synthetic: true
model: model.ant
data: [data.csv]
observables:
  a: {formula: A, sigma: data}
  b: {formula: B, sigma: estimate}
parameters:
  k: {bounds: [0.01, 10]}
  A0: {bounds: [0.1, 10]}
fit: {starts: 2}
"""


def write_study(folder, rows):
    lane = np.arange(rows // 2)
    time = lane % 100 / 10
    noise = np.random.default_rng(0).normal(0, 0.05, (2, len(lane)))
    a = 2 * np.exp(-time / 2)
    columns = {"time": time, "replicate": lane // 100, "a": a + noise[0], "b": 2 - a + noise[1]}
    table = pd.DataFrame(columns).melt(["time", "replicate"], var_name="observable")
    table.to_csv(folder / "data.csv", index=False)
    (folder / "model.ant").write_text(MODEL)
    (folder / "study.yaml").write_text(STUDY)


def measure(*arguments, folder):
    usage = run_driftfit(*arguments, folder=folder)
    return f"{usage.cpu:.1f} s, {usage.megabytes:.0f} MB"


def main():
    print("| Rows | `check` | `run` |\n|--:|--:|--:|")
    for rows in map(int, sys.argv[1:] or (1000, 100_000, 1_000_000)):
        with tempfile.TemporaryDirectory() as folder:
            write_study(Path(folder), rows)
            check = measure("check", "study.yaml", folder=folder)
            run = measure("run", "study.yaml", "--out", "out", "--cores", "1", folder=folder)
            print(f"| {rows:,} | {check} | {run} |", flush=True)


if __name__ == "__main__":
    main()
