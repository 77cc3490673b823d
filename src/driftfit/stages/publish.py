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
from driftfit.problem.portable import portable
from driftfit.stages.job import Job, fitting_code, package_versions
from driftfit.stages.preparation import problem_path
from driftfit.store import versions
from driftfit.store.tables import read_tables, write_table

Render = Callable[[Mapping[str, pd.DataFrame], Mapping[str, Any]], Mapping[str, bytes]]
"""From the tables and the manifest to the report's files."""
_ALWAYS = ("starts", "parameters", "fit")


def publish(job: Job, render: Render) -> None:
    study = job.source.study
    parts = defaultdict(list)
    for folder in job.results:
        for name, frame in read_tables(folder).items():
            parts[name].append(frame)
    tables = dict.fromkeys(_ALWAYS, pd.DataFrame())
    tables |= {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    if "conditions" in parts:
        # The last stage that wrote them knows the most conditions.
        tables["conditions"] = parts["conditions"][-1]
    manifest = {
        "format": 1,
        "version": job.version,
        "name": job.name,
        "created": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "seed": study.fit.seed,
        "inputs": job.digests,
        "settings": study.model_dump(mode="json"),
        "code": fitting_code(),
        "packages": package_versions(),
    }
    estimates, simulation = {}, None
    if job.parts:
        fitted = parts["parameters"][0]
        estimates = dict(zip(fitted["parameter"], fitted["estimate"].tolist(), strict=True))
    if job.parts and not study.flux:
        simulation = parts["fit"][0]["simulation"].to_numpy()
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=job.work) as scratch:
        draft = Path(scratch) / "version"
        for name, frame in tables.items():
            write_table(draft, name, frame)
        files = read_petab(problem_path(job))
        export_fit(
            files if study.petab else portable(files), estimates, simulation, draft / "petab"
        )
        for name, content in render(tables, manifest).items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_bytes(content)
        (draft / versions.MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")
        versions.publish(draft, job.out)
