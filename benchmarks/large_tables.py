"""Time and peak memory of reading and normalising large synthetic lab tables.

    python benchmarks/large_tables.py [ROWS ...]

Each case runs in a fresh process, so that its peak memory is its own.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from driftfit.data.prepare import prepare
from driftfit.study.file import open_study

CASES = [
    ("plain.csv", "none"),
    ("decimal-comma.csv", "none"),
    ("plain.csv", "amplification"),
    ("plain.csv", "joint"),
    ("plain.csv", "{method: joint, error: absolute}"),
    ("book.xlsx", "none"),
]
GELS, CONDITIONS = 100, 10
WORKBOOK_ROWS = 100_000
"""A larger workbook takes minutes to write and read, so it is left out."""


def write_tables(folder: Path, rows: int) -> None:
    """A shuffled long table, in which each gel holds a run of times in every condition."""
    rng = np.random.default_rng(0)
    lane = rng.permutation(rows)
    gel, condition, step = lane % GELS, lane // GELS % CONDITIONS, lane // (GELS * CONDITIONS)
    minutes = np.where(step == 0, 0, step + gel) / 2
    signal = (2 + np.sin(minutes + condition)) * rng.lognormal(size=GELS)[gel]
    frame = pd.DataFrame(
        {
            "time": minutes,
            "observable": "y",
            "condition": np.char.add("dose", condition.astype(str)),
            "replicate": gel,
            "value": (1000 * signal * rng.lognormal(0, 0.1, rows)).round(2),
        }
    )
    frame.to_csv(folder / "plain.csv", index=False)
    frame.to_csv(folder / "decimal-comma.csv", index=False, sep=";", decimal=",")
    if rows > WORKBOOK_ROWS:
        return
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet()
    page.append(list(frame))
    for row in frame.itertuples(index=False):
        page.append(row)
    book.save(folder / "book.xlsx")


def measure(folder: Path, file: str, method: str) -> tuple[float, float]:
    """CPU seconds in `prepare`, and the process's peak memory in MB."""
    study = folder / "study.yaml"
    study.write_text(
        f"model: unused.ant\ndata: [{file}]\n"
        f"observables: {{y: {{formula: x, sigma: data, normalise: {method}}}}}\n"
    )
    source = open_study(study)
    start = time.process_time()
    prepare(source)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    spawn = multiprocessing.get_context("spawn")
    print("| Rows | File | `normalise` | CPU seconds | Peak MB |\n|--:|---|---|--:|--:|")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        for rows in [int(float(text)) for text in sys.argv[1:]] or [100_000, 1_000_000]:
            pool.submit(write_tables, Path(folder), rows).result()
            for file, method in CASES:
                if file.endswith(".xlsx") and rows > WORKBOOK_ROWS:
                    continue
                seconds, peak = pool.submit(measure, Path(folder), file, method).result()
                print(
                    f"| {rows:,} | {file} | `{method}` | {seconds:.2f} | {peak:.0f} |", flush=True
                )


if __name__ == "__main__":
    main()
