"""The jump-regularised refit of a model whose states are driven by noise.

    minimise  1/2 sum_i ((m_i - y_i) / sigma_i)^2  +  1/2 sum_k,l (w_l jump_kl)^2

over the parameters and the values of the noisy states at the nodes. This is problem 5.18 of
A. Sommer, Numerical Methods for Parameter Estimation in Dynamical Systems with Noise,
dissertation, Heidelberg University.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.shooting.gauss_newton import solve
from driftfit.estimate.shooting.segments import NodeValues, Path, Segments
from driftfit.numerics.arrays import Flags, Floats
from driftfit.numerics.trust_region import Status
from driftfit.simulate.integrator import SimulationFailure


@dataclass(frozen=True)
class Refit:
    outcomes: Sequence[Outcome]
    path: Path | None
    """The best, or None if every start failed."""
    held: Flags
    """The parameters that only set noise levels, and keep the ODE fit's values."""


def refit(segments: Segments, fitted: Floats, nominal: Floats) -> Refit:
    """Start on the ODE fit's path, and on the data from that fit's and the nominal parameters.

    The ODE fit of a system that noise has thrown far off can be a poor guide, hence the other two.
    """
    count = len(segments.grid.weighted)
    unset = {e: np.full((len(times), count), np.nan) for e, times in segments.grid.nodes.items()}
    measured = _from_data(segments, unset)
    held = _only_in_noise(segments.objective, fitted)
    starts = [(fitted, unset), (np.where(held, fitted, nominal), measured)]
    if any(np.isfinite(values).any() for values in measured.values()):
        starts.append((fitted, measured))
    outcomes, paths = [], []
    for index, (point, nodes) in enumerate(starts):
        began = time.process_time()
        try:
            found = solve(segments, point, nodes)
        except SimulationFailure as failure:
            ending, reason = (Status.FAILED, math.inf, point.tolist(), 0), str(failure)
        else:
            paths.append(found.path)
            ending = found.status, found.path.objective, found.path.point.tolist(), found.iterations
            reason = ""
        outcomes.append(Outcome(index, *ending, time.process_time() - began, reason))
    return Refit(outcomes, min(paths, key=lambda path: path.objective, default=None), held)


def _only_in_noise(objective: Objective, point: Floats) -> Flags:
    prediction = objective.evaluate(objective.linear(point), derivatives=True).prediction
    return np.asarray(prediction.d_sigma.any(axis=0) & ~prediction.d_value.any(axis=0))


def _from_data(segments: Segments, unset: NodeValues) -> NodeValues:
    """Node values from the data, for each state that an observable measures as it is."""
    problem = segments.objective.problem
    rows = problem.measurements
    nodes = {experiment: values.copy() for experiment, values in unset.items()}
    for column, state in enumerate(segments.grid.weighted):
        direct = np.array([o.formula == problem.model.states[state] for o in problem.observables])
        usable = direct[rows.observable] & np.isfinite(rows.time)
        for experiment, times in segments.grid.nodes.items():
            members = usable & (rows.experiment == experiment)
            if members.any():
                measured, which = np.unique(rows.time[members], return_inverse=True)
                means = np.bincount(which, rows.value[members]) / np.bincount(which)
                nodes[experiment][:, column] = np.interp(times, measured, means)
    return nodes
