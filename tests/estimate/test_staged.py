import numpy as np
import pandas as pd
import pytest

import driftfit
from driftfit.estimate.staged.stages import plan_stages

CHAIN = "-> A; u; A -> B; k * A; B -> ; q * B; A = 0; B = 0; k = 1; q = 1; u = 1"


def test_observables_join_in_the_order_of_their_sensitive_parameters():
    indices = {
        0: {0: 0.5, 1: 0.3, 2: 0.2},
        1: {0: 0.0, 1: 0.9, 2: 0.0},
        2: {0: 0.0, 1: 0.4, 2: 0.5},
    }
    stages = plan_stages(indices, threshold=0.1)
    assert [(s.observables, s.free) for s in stages] == [
        ((1,), (1,)),
        ((1, 2), (1, 2)),
        ((1, 2, 0), (1, 2, 0)),
    ]


@pytest.mark.parametrize("local", ["trust-region", "nelder-mead"])
def test_the_boxes_shrink_around_the_true_values(write_study, csv, local):
    times = np.arange(1, 9) / 2
    b = 1 / 0.5 - (2 * np.exp(-0.5 * times) - 0.5 * np.exp(-2 * times)) / (0.5 * 1.5)
    text = f"""
        observables: {{b: {{formula: B, sigma: 0.01}}, a: {{formula: A, sigma: 0.01}}}}
        parameters: {{k: {{bounds: [0.01, 100]}}, q: {{bounds: [0.01, 100]}}}}
        fit: {{method: staged, starts: 2, local: {local}}}
        sensitivity: {{samples: 128}}
        """
    data = csv(time=times, a=(1 - np.exp(-2 * times)) / 2, b=b)
    result = driftfit.fit(write_study(text, data, CHAIN))
    assert result.parameters["estimate"].tolist() == pytest.approx([2, 0.5], rel=1e-5)
    assert result.stages["added"].unique().tolist() == ["a", "b"]
    last = result.stages.query("stage == 2")
    assert ((last["lower"] < [2, 0.5]) & (last["upper"] > [2, 0.5])).all()
    assert (last["upper"] / last["lower"] < 10).all()
    unmoved = result.sensitivity.query("observable == 'a' and parameter == 'q'")
    assert unmoved["total"].abs().max() < 1e-6


def test_the_power_error_model_recovers_omega_and_gamma(write_study, optimum_of, csv):
    times = np.linspace(0, 10, 2000)
    true = 2 * np.exp(-times / 2)
    data = csv(time=times, a=np.random.default_rng(0).normal(true, np.sqrt(0.02**2 * true**1.2)))
    text = "observables: {a: {formula: A, sigma: power}}\nparameters: {k: {bounds: [0.1, 2]}}"
    found = optimum_of(write_study(text, data), fit={"starts": 2})
    assert (np.abs(found.values - [0.5, 0.02, 1.2]) < 3 * found.errors.std_error).all()
    assert (found.errors.std_error / found.values < 0.05).all()


def test_pinene_gives_its_published_optimum(write_study, reference):
    table = pd.read_csv(reference / "pinene" / "pinene.tsv", sep="\t")
    table.columns = ["time", *"abcdf"]
    observables = ", ".join(f"{name}: {{formula: {name.upper()}, sigma: 1}}" for name in "abcdf")
    parameters = ", ".join(f"p{n}: {{bounds: [1e-7, 1e-2]}}" for n in range(1, 6))
    text = f"observables: {{{observables}}}\nparameters: {{{parameters}}}\n"
    model = "A -> B; p1 * A; A -> C; p2 * A; C -> D; p3 * C; C -> F; p4 * C - p5 * F\n"
    model += "A = 100; B = 0; C = 0; D = 0; F = 0; p1 = 1; p2 = 1; p3 = 1; p4 = 1; p5 = 1"
    text += "fit: {method: staged, starts: 5}\nsensitivity: {samples: 256}"
    result = driftfit.fit(write_study(text, table.to_csv(index=False), model))
    assert result.scores["chi2"].item() == pytest.approx(19.87217, abs=1e-4)
