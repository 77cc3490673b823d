"""Sommer's crosstalk model at the parameters of his Table A.2, against a SciPy recomputation."""

import numpy as np
import pytest

from driftfit.estimate.multistart.method import Multistart
from driftfit.study.methods import Fit

BASELINE = 4.511127e-4
# The added GM-CSF, and pSTAT3's peak in pmol/mL, its time, and the folds at 12 and 15 minutes.
CHECKED = {
    "IL-6": ("GMCSF_added: 0", 23.80, 22.7, 17.9, 28.8),
    "blocked": ("GMCSF: 0, GMCSF_unblocked: 0", 5.72, 27.8, 5.8, 7.7),
    "100 pg/mL": ("GMCSF_added: 4e-6", 14.23, 23.0, 16.4, 22.0),
    "1 ng/mL": ("GMCSF_added: 4e-5", 10.06, 23.9, 13.5, 16.8),
    "10 ng/mL": ("GMCSF_added: 4e-4", 9.04, 23.9, 12.7, 15.6),
    "100 ng/mL": ("GMCSF_added: 4e-3", 6.72, 22.8, 10.4, 12.4),
}


@pytest.mark.parametrize("condition", CHECKED)
def test_the_peaks_at_the_published_parameters(condition, root, write_study, objective_of):
    changes, *expected = CHECKED[condition]
    study = write_study(
        "observables:\n  a: {formula: pSTAT3, sigma: 1}\n"
        f"conditions:\n  c: {{IL6_added: 0.004, {changes}}}\n",
        "time,a\n" + "".join(f"{step / 10},0\n" for step in range(400)),
        (root / "data" / "il6-crosstalk" / "model.ant").read_text(),
    )
    path = objective_of(study).evaluate(np.empty(0)).prediction.value
    found = [1000 * path.max(), path.argmax() / 10, path[120] / BASELINE, path[150] / BASELINE]
    assert found == pytest.approx(expected, rel=0.01)


def test_several_starts_agree_on_a_fit_no_worse_than_the_published(
    root, objective_of, assert_gradient
):
    objective = objective_of(root / "config" / "studies" / "il6-crosstalk.yaml")
    published = objective.scales.scaled(objective.problem.nominal)
    assert_gradient(objective, published)
    method = Multistart(objective, Fit())
    reached = sorted(method.run(start).objective for start in range(10))
    assert reached[0] <= objective.value(published)
    assert reached[2] - reached[0] < 0.01
