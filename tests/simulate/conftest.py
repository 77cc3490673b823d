import numpy as np
import pytest

from driftfit.estimate.multistart.method import LOOSE
from driftfit.estimate.objective import TIGHT
from driftfit.estimate.shooting.segments import FINE


@pytest.fixture
def objective_for(write_study, objective_of):
    """Of a model whose formula is measured at some times. k and q are estimated if it has them."""

    def build(model, formula, times, further="", transform="lin"):
        names = [name for name in "kq" if f"{name} = " in model]
        study = f"observables:\n  y: {{formula: '{formula}', sigma: 1, transform: {transform}}}\n"
        study += f"parameters: {{{', '.join(f'{n}: {{bounds: [1e-3, 1e3]}}' for n in names)}}}\n"
        head, row = ("condition,", "c,") if further else ("", "")
        data = f"{head}time,y\n" + "".join(f"{row}{time},1\n" for time in times)
        return objective_of(write_study(study + further, data, model))

    return build


@pytest.fixture
def assert_closed_form(objective_for):
    """Holds each accuracy to a function of t, k and q, and to that function's derivatives."""

    def compare(model, formula, times, exact, further="", tolerance=1e-6):
        objective = objective_for(model, formula, times, further)
        problem, times = objective.problem, np.array(times, dtype=float)
        given = {p.label: p.nominal for p in problem.parameters}

        def at(name=None, decades=0.0):
            values = {"k": 1.0, "q": 1.0} | given
            values |= {name: values[name] * 10**decades} if name else {}
            return np.broadcast_to(exact(times, **values), times.shape).astype(float)

        slopes = np.array([(at(n, 1e-7) - at(n, -1e-7)) / 2e-7 for n in given]).T
        size = np.abs(at()).max() or 1.0
        for accuracy, slack in ((TIGHT, 1), (FINE, 1), (LOOSE, 1e3)):
            found = objective.course.predict(problem.nominal, accuracy, len(given))
            assert found.value == pytest.approx(at(), abs=slack * tolerance * size), accuracy
            if given:
                allowed = 10 * slack * tolerance * max(size, np.abs(slopes).max())
                assert found.d_value == pytest.approx(slopes, abs=allowed), accuracy

    return compare
