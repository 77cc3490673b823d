"""Variants of the bundled studies, repeated over cores, and their figures as Markdown."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from driftfit.stages.check import check
from driftfit.stages.job import fitting_code, short_hash
from driftfit.stages.ledger import Ledger
from driftfit.stages.recovery import Experimenter
from driftfit.store.atomic import write_text
from driftfit.study.file import StudyFile, open_study

_ROOT = Path(__file__).resolve().parents[1]
RESULTS = _ROOT / "results" / "replicate"


@dataclass(frozen=True)
class Trials:
    cores: int
    most: int | None = None

    def repeat(self, key: object, count: int, task: Callable[[int], Any]) -> list[Any]:
        """Each result is saved under `key` and the code's hash, so a rerun resumes."""
        ledger = Ledger(RESULTS / ".saved" / short_hash(key, fitting_code()))
        return ledger.complete(range(count), task, self.cores)

    def count(self, wanted: int) -> int:
        return min(wanted, self.most or wanted)


def variant(study: str, layout: pd.DataFrame | None = None, **keys: Any) -> StudyFile:
    """A bundled study with other keys. `layout` is a table in place of its own data."""
    if layout is not None:
        keys["data"] = [{"file": scratch_file(layout.to_csv(index=False), ".csv")}]
    return open_study(_ROOT / "config" / "studies" / f"{study}.yaml").with_keys(**keys)


def scratch_file(text: str, suffix: str) -> str:
    path = RESULTS / ".inputs" / f"{short_hash(text)}{suffix}"
    write_text(path, text)
    return str(path)


def experimenter(source: StudyFile) -> Experimenter:
    return Experimenter(source, check(source).petab, {})


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """The first `labels` columns are text, and the others figures."""
    rule = ["---"] * labels + ["--:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))
