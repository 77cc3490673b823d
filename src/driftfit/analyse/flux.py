"""An unknown flux from the balance of its state (Timmer et al., Biophys J 74:1694, 1998).

The hidden states are driven along the whole record. All that has flowed in up to a time is then

    total = int d state / gain  +  int removal dt,

and the flux is the derivative of that. The first term is the share of the observed state. Of the
removal, each hidden state gets the share that its own rate accounts for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from driftfit.estimate.objective import Objective
from driftfit.numerics.arrays import Floats
from driftfit.numerics.derivatives import Derivative, Kernel, differences, savitzky_golay
from driftfit.problem.flux import DRIVEN, Balance
from driftfit.problem.mathematics import symbol
from driftfit.problem.model import Model
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import Accuracy
from driftfit.study import methods

REST = "other removal"
_ACCURACY = Accuracy(1e-8, 1e-11, brief=True)


@dataclass(frozen=True)
class Inflow:
    time: Floats
    shares: dict[str, Floats]
    """What each compartment has taken up since the record began."""

    @property
    def total(self) -> Floats:
        return np.sum(list(self.shares.values()), axis=0)


def inflows(driven: Objective, model: Model, balance: Balance, values: Floats) -> Iterator[Inflow]:
    """For each experiment of the driven problem, at the parameters' linear `values`."""
    amounts = _compartments(model, balance)
    flows = {state.name: rate for state, rate in amounts.items()}
    flows[REST] = balance.removal - sp.Add(*flows.values())
    # As states, since a fast buffer or a known pulse does its work between two samples.
    totals = {symbol(f"<total {name}>"): rate for name, rate in flows.items()}
    problem, zeros = driven.problem, dict.fromkeys(totals, sp.S.Zero)
    experiments = tuple(e.changed({e.periods[0].start: zeros}) for e in problem.experiments)
    rates = {total: DRIVEN * rate for total, rate in totals.items()}
    counting = driven.of(
        replace(problem, model=problem.model.with_rates(rates), experiments=experiments)
    )
    for experiment, record in enumerate(balance.records):
        time = record.time
        probes = Probes.each([1 / balance.gain, *totals], np.full(len(time), experiment), time)
        course = counting.simulator.course(probes)
        found = course.predict(values, _ACCURACY, 0, counting.hooks).value
        capacity, *taken = found.reshape(len(time), -1).T
        shares = {balance.state.name: _summed(capacity, record.value)}
        shares |= {name: total - total[0] for name, total in zip(flows, taken, strict=True)}
        if np.abs(shares[REST]).max() <= 1e-6 * np.abs(taken).max():
            del shares[REST]
        yield Inflow(time, shares)


class Differentiator:
    """Each estimator of one inflow's flux. Those with no width of their own get the best global."""

    def __init__(self, inflow: Inflow) -> None:
        self.inflow, self.kernel = inflow, Kernel(inflow.time, inflow.total)

    def flux(self, method: methods.Derivative, width: float | None = None) -> Derivative:
        if method == "adaptive":
            return self.kernel.adaptive()
        width = width or float(self.kernel.best_global().width[0])
        if method == "global":
            return self.kernel.fixed(width)
        estimator = savitzky_golay if method == "savitzky-golay" else differences
        return estimator(self.inflow.time, self.inflow.total, width)

    def shares(self, method: methods.Derivative, flux: Derivative) -> dict[str, Floats]:
        """With the flux's own widths, so that they add up to it."""
        time, shares = self.inflow.time, self.inflow.shares
        if method in ("adaptive", "global"):
            operator = self.kernel.operator(flux.width)
            return {name: operator @ share for name, share in shares.items()}
        estimator = savitzky_golay if method == "savitzky-golay" else differences
        return {name: estimator(time, s, flux.width[0]).slope for name, s in shares.items()}


def _summed(values: Floats, over: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.diff(over) * (values[1:] + values[:-1]) / 2))


def _compartments(model: Model, balance: Balance) -> dict[sp.Symbol, sp.Expr]:
    """The multiples of the hidden states' rates whose terms best make up the removal's."""
    off = {balance.flux: sp.S.Zero}
    hidden = {s: r.xreplace(off) for s, (_, r) in model.amount_rates.items() if s != balance.state}
    terms = [sp.expand(rate).as_coefficients_dict() for rate in hidden.values()]
    wanted = sp.expand(sp.factor_terms(balance.removal)).as_coefficients_dict()
    distinct = sorted({term for row in terms for term in row}, key=sp.default_sort_key)
    if not distinct:
        return {}
    matrix = np.array([[float(row.get(term, 0)) for row in terms] for term in distinct])
    weights = np.linalg.lstsq(matrix, [float(wanted.get(term, 0)) for term in distinct])[0]
    pairs = zip(hidden.items(), weights.round(12).tolist(), strict=True)
    return {state: weight * rate for (state, rate), weight in pairs if weight > 0}
