import numpy as np
import pytest
from scipy import stats

import driftfit

TIMES = np.arange(8.0)
VALUES = 1 + 0.2 * TIMES + np.random.default_rng(0).normal(0, 0.5, 8)
DATA = "time,a\n" + "".join(f"{t},{v}\n" for t, v in zip(TIMES, VALUES, strict=True))
LINE = "A' = k; A = A0; k = 0; A0 = 0"
STUDY = """
observables:
  a: {formula: A, sigma: 0.5}
parameters:
  k: {bounds: [-5, 5]}
  A0: {bounds: [-5, 5]}
fit: {starts: 3}
hypotheses:
"""


@pytest.mark.slow
def test_nested_polynomials_are_ranked_as_by_least_squares(write_study, cli, tmp_path):
    hypotheses = (
        "  line: {nested_in: ../parabola}\n"
        "  flat: {fixed: {k: 0}, nested_in: line}\n"
        "  ../parabola:\n    model: other.ant\n    observables: {a: y}\n"
        "    parameters: {q: {bounds: [-5, 5]}}\n"
    )
    (tmp_path / "other.ant").write_text(LINE + "; y := A + q * time^2; q = 0")
    cli("run", write_study(STUDY + hypotheses, DATA, LINE), "--out", tmp_path / "out")
    result = driftfit.load(tmp_path / "out")
    table = result.hypotheses.set_index("hypothesis").loc[["flat", "line", "../parabola"]]
    fits = [np.polyval(np.polyfit(TIMES, VALUES, degree), TIMES) for degree in range(3)]
    nll = np.array([-stats.norm(fit, 0.5).logpdf(VALUES).sum() for fit in fits])
    assert table["bic"].tolist() == pytest.approx(2 * nll + np.log(8) * np.arange(1, 4))
    assert table["p_value"].tolist()[:2] == pytest.approx(stats.chi2(1).sf(-2 * np.diff(nll)))
    flat = driftfit.load(tmp_path / "out" / "hypotheses" / "flat", table["version"]["flat"])
    assert flat.parameters["estimate"].tolist() == pytest.approx([VALUES.mean()])
    assert sorted(p.name for p in (tmp_path / "out" / "hypotheses").iterdir()) == [
        "_parabola",
        "flat",
    ]
    assert "Likelihood-ratio tests" in (result.path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("hypothesis", "expected"),
    [
        ("{fixed: {k: 0}, nested_in: stdy}", "the study has no 'stdy'. Did you mean 'study'?"),
        ("{fixed: {kk: 0}}", "line 10 (hypotheses.h.fixed.kk): neither the model"),
        ("{without: [q]}", "the study has no 'q'"),
        (
            "{model: other.ant}",
            "under the hypothesis 'h': neither the model nor an observable uses 'k'",
        ),
        ("{model: missing.ant}", "missing.ant: the file does not exist"),
    ],
)
def test_a_mistake_in_a_hypothesis_is_found(
    write_study, mistakes_of, tmp_path, hypothesis, expected
):
    (tmp_path / "other.ant").write_text("A' = -A; A = A0; A0 = 1")
    assert expected in mistakes_of(write_study(STUDY + f"  h: {hypothesis}\n", DATA, LINE))
