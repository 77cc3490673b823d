"""One search of one tool, in a process of its own."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

# From the data of Grein et al. 2026 (CC BY 4.0).
BEST_KNOWN = {
    "Boehm": 138.222,
    "Bruno": -46.688,
    "Blasi": -1090.562,
    "Fiedler": -58.584,
    "Brannmark": 141.825,
    "Zheng": -293.714,
    "Crauste": 190.457,
    "Borghans": -132.008,
    "Fujita": -66.584,
    "Weber": 296.202,
}
# The parameters that pyPESTO's hierarchical mode can solve for. It takes no log observables
# (Blasi), and no scale that is also part of the noise (Fiedler). Bruno has neither kind.
HIERARCHICAL = {
    "Boehm": {"sd_": "sigma"},
    "Brannmark": {"k_IR": "scaling", "sigmaY": "sigma"},
    "Zheng": {"sigma": "sigma"},
}
FOLDER = Path(__file__).resolve().parents[2] / "results" / "benchmarks"


@dataclass(frozen=True)
class Run:
    tool: str
    problem: str
    seed: int
    budget: float
    hierarchical: bool
    explore: int = 0

    @property
    def path(self):
        collection = Path(os.environ["DRIFTFIT_REFERENCE_DATA"], "collection")
        folder = next(collection.glob(f"{self.problem}_*"))
        return folder / f"{folder.name}.yaml"


def perform(run):
    """The CPU seconds of the search, and the objective at which each start ended."""
    if run.tool == "driftfit":
        from ours import code, search
    else:
        from peer import code, search
    mode = "-hierarchical" if run.hierarchical else f"-explore{run.explore}" if run.explore else ""
    kept = FOLDER / f"{run.tool}-{code()}" / f"{run.problem}{mode}-{run.budget:g}s-{run.seed}.json"
    if not kept.exists():
        result = search(run)
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(result))
    return json.loads(kept.read_text())
