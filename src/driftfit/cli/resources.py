"""The memory and time that a stage asks a cluster for, from the sizes of the study's files.

They are generous guesses, and each retry doubles the memory and quadruples the time. Finished tasks
are kept, so a job that runs out of time has still gained ground.
"""

import math

from driftfit.stages.job import Job

_MOST_MINUTES = 24 * 60
# CPU seconds of each task of a stage, for a model and a table of a few kilobytes.
_SECONDS = {"search": 5.0, "sobol": 20.0, "recover": 60.0, "chain": 900.0, "narrow": 600.0}
_USUAL_SECONDS = 300.0


class Needs:
    def __init__(self, job: Job) -> None:
        self.job, inputs = job, job.inputs
        # SBML spends about twenty times the characters of Antimony on the same model.
        wordy = 20 if inputs.model.suffix.lower() in (".xml", ".sbml") else 1
        self._model = inputs.model.stat().st_size / wordy / 2e3
        self._data = sum(table.stat().st_size for table in inputs.tables) / 1e6

    def megabytes(self, stage: str, threads: int, attempt: int) -> int:
        own = 1500 + 100 * self._model if stage == "compile" else 800 + 100 * self._data
        workers = (threads - 1) * (100 + 20 * self._data)
        return math.ceil((own + workers) * 2 ** (attempt - 1))

    def minutes(self, stage: str, threads: int, attempt: int) -> int:
        fit, tasks = self.job.source.study.fit, 1
        if stage in ("search", "sobol", "recover"):
            tasks = len(self.job.tasks_of(stage, 0))
        seconds = tasks * _SECONDS.get(stage, _USUAL_SECONDS) * (1 + self._model) * (1 + self._data)
        if stage == "search" and fit.starts == "auto":
            seconds = 120 * fit.cpu_minutes
        return min(math.ceil((5 + seconds / threads / 60) * 4 ** (attempt - 1)), _MOST_MINUTES)
