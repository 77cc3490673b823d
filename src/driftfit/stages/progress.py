"""A line now and then on how a long search is going."""

import math
import time
from collections.abc import Collection

from driftfit.estimate.outcome import Outcome
from driftfit.stages.job import Job
from driftfit.store.closeness import AS_GOOD

_SECONDS_BETWEEN_LINES = 10.0


class Progress:
    def __init__(self, job: Job, batch: int, cores: int) -> None:
        self.job, self.batch, self.cores = job, batch, cores
        self._shown = time.monotonic()

    def show(self, outcomes: Collection[Outcome]) -> None:
        if time.monotonic() - self._shown >= _SECONDS_BETWEEN_LINES:
            self._shown = time.monotonic()
            print(self.line(outcomes), flush=True)

    def line(self, outcomes: Collection[Outcome]) -> str:
        job, fit = self.job, self.job.source.study.fit
        best = min(outcome.objective for outcome in outcomes)
        hits = sum(outcome.objective - best <= AS_GOOD for outcome in outcomes)
        spent = sum(outcome.cpu_seconds for outcome in outcomes)
        if fit.starts == "auto":
            done = f"{len(outcomes)} starts"
            left = f"at most {self._time(60 * fit.cpu_minutes - spent)}"
        else:
            total = len(job.tasks_of("search", self.batch))
            done = f"{len(outcomes)} of {total} starts"
            left = f"about {self._time(spent / len(outcomes) * (total - len(outcomes)))}"
        batches = len(job.batches("search"))
        part = f", batch {self.batch + 1} of {batches}" if batches > 1 else ""
        return f"{job.name}{part}: {done}, best {best:.3f}, hits {hits}, {left} left"

    def _time(self, cpu_seconds: float) -> str:
        seconds = max(cpu_seconds, 0.0) / self.cores
        return f"{math.ceil(seconds)} s" if seconds < 120 else f"{seconds / 60:.0f} min"
