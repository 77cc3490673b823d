"""The last stage: gather the tables, write the report, and keep it all as a version."""

import json
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from driftfit.problem.export import export_fit
from driftfit.problem.petab_files import read_petab
from driftfit.stages.job import Job, fitting_code, package_versions
from driftfit.stages.preparation import problem_path
from driftfit.store import versions
from driftfit.store.tables import read_tables, write_table

Render = Callable[[Mapping[str, pd.DataFrame], Mapping[str, Any]], str]


def publish(job: Job, render: Render) -> None:
    study = job.source.study
    parts = defaultdict(list)
    for stage in ("data", "fit", *job.optional_stages):
        for name, frame in read_tables(job.work / stage).items():
            parts[name].append(frame)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    manifest = {
        "format": 1,
        "version": job.version,
        "name": job.name,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": study.fit.seed,
        "inputs": job.digests,
        "settings": study.model_dump(mode="json"),
        "code": fitting_code(),
        "packages": package_versions(),
    }
    fitted = parts["parameters"][0]
    estimates = dict(zip(fitted["parameter"], fitted["estimate"].tolist(), strict=True))
    simulation = parts["fit"][0]["simulation"].to_numpy()
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=job.work) as scratch:
        draft = Path(scratch) / "version"
        for name, frame in tables.items():
            write_table(draft, name, frame)
        export_fit(read_petab(problem_path(job)), estimates, simulation, draft / "petab")
        (draft / "report.html").write_text(render(tables, manifest), encoding="utf-8")
        (draft / versions.MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")
        versions.publish(draft, job.out)
