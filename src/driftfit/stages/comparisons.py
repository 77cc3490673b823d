"""The fits behind the target `replicate`, which config/replicate.yaml lists."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from driftfit.stages.job import Job
from driftfit.study.document import read_document
from driftfit.study.file import open_study

REFERENCE_VARIABLE = "DRIFTFIT_REFERENCE_DATA"


@dataclass(frozen=True)
class Variant:
    job: Job
    published: str


def steady_state_variants(config: Path, out: Path) -> Iterator[Variant]:
    """Each study with each method, from the same independent starts."""
    if not (config / "replicate.yaml").exists():
        return
    for entry in read_document(config / "replicate.yaml").content["steady_states"]:
        real = entry.get("with_reference_data") if REFERENCE_VARIABLE in os.environ else None
        name = real or entry["study"]
        source = open_study(config / "studies" / f"{name}.yaml")
        source = source.with_fit(starts=entry["starts"], independent=True)
        for method, published in entry["published"].items():
            settings = source.given().get("steady_states", {}) | {"method": method}
            variant = source.with_keys(steady_states=settings, hypotheses={})
            yield Variant(Job(variant, out / f"{name}-{method}"), published)


def comparison_jobs(config: Path, out: Path) -> list[Job]:
    return [variant.job for variant in steady_state_variants(config, out)]
