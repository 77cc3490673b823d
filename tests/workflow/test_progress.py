from driftfit.estimate.outcome import Outcome
from driftfit.stages.job import Job
from driftfit.stages.progress import Progress
from driftfit.study.file import open_study


def test_a_line_has_the_starts_done_the_best_the_hits_and_the_time_left(root, tmp_path):
    source = open_study(root / "config" / "studies" / "wiener.yaml")
    outcomes = [Outcome(0, "converged", value, [], 1, 6.0) for value in (7.0, 8.5, 20.0)]
    line = Progress(Job(source, tmp_path), batch=0, cores=2).line(outcomes)
    assert line == "wiener: 3 of 10 starts, best 7.000, hits 2, about 21 s left"
    endless = Job(source.with_fit(starts="auto"), tmp_path)
    assert Progress(endless, batch=0, cores=2).line(outcomes).endswith("at most 15 min left")
