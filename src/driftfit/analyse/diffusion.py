"""What an SDE refit says about the noise: its size, whether it is there, and the paths to come."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from driftfit.analyse.optimum import Optimum
from driftfit.analyse.stepping import Stepping
from driftfit.estimate.objective import TIGHT
from driftfit.estimate.sde.marginal import Marginal
from driftfit.estimate.sde.placement import noisy_states
from driftfit.estimate.sde.propagation import Propagation
from driftfit.estimate.shooting.covariance import NodalSolution
from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.covariance import covariance_root
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.flow import Carrier
from driftfit.simulate.state import Passage, State
from driftfit.study.analyses import Simulation
from driftfit.study.methods import Sde

# Twice the gain in log-likelihood beyond which the noise is real: chi2's 99.9 % quantile.
_SIGNIFICANT = 10.8
# In sigmas. So much noise that is left out widens the residuals by 4 %.
_HARMLESS_NOISE = 0.3
# The share by which the refit may miss the size of a typical jump.
_UNRESOLVED = 0.05


def diffusion_from_jumps(optimum: Optimum, settings: Sde) -> dict[str, tuple[float, float]]:
    """The SD of the detected jumps of each noisy state (Sommer, 6.4.3), and its standard error."""
    solution = _nodal(optimum)
    jumps = solution.path.gaps[~solution.segments.grid.first]
    if len(jumps) < 2:
        return {}
    sizes = jumps[:, noisy_states(optimum.objective.problem, settings)].std(axis=0, ddof=1)
    return {
        f"diffusion_{name}": (size, size / math.sqrt(2 * (len(jumps) - 1)))
        for name, size in zip(settings.noise, sizes.tolist(), strict=True)
    }


def about_adequacy(optimum: Optimum, ode_nll: float, ode_chi2: float) -> tuple[bool, str]:
    """Whether the ODE would have done, and a sentence that says why."""
    solution = _nodal(optimum)
    if isinstance(optimum.method, Marginal):
        priors = float(solution.found.priors[0].sum())
        gain = 2 * (ode_nll - optimum.outcome.objective + priors)
        limit, basis = _SIGNIFICANT, f"process noise raises twice the log-likelihood by {gain:.4g}"
    else:
        # If the ODE is right, the jumps absorb about one unit of chi2 for each free one.
        variances = np.einsum("kij,kij->ki", *[np.linalg.inv(solution.factor.pivots)] * 2)
        freedom = float(np.sum(1 - variances * solution.gaps.price**2))
        gain = ode_chi2 - solution.found.chi2 - solution.jump_squares
        limit = freedom + 3.1 * math.sqrt(2 * freedom) + 5
        basis = f"jumps lower the sum of squares by {gain:.4g}"
    verdict = "adequate" if gain <= limit else "not adequate"
    return gain <= limit, (
        f"The ODE is {verdict} for these data: {basis}, where chance would allow up to {limit:.3g}."
    )


def future_paths(
    optimum: Optimum, settings: Sde, simulation: Simulation, probes: Probes, count: int, seed: int
) -> tuple[Floats, bool]:
    """The probes' values on random paths from each experiment's last node, and whether their step
    is short enough.

    Each path draws its parameters and its first state from their covariances. A failed one is NaN.
    """
    solution, objective, errors = _nodal(optimum), optimum.objective, optimum.errors
    grid, noisy = solution.segments.grid, noisy_states(objective.problem, settings)
    last = np.flatnonzero(np.roll(grid.first, -1))
    course = objective.simulator.course(probes, {e: grid.time[[k]] for e, k in enumerate(last)})
    states = [objective.problem.model.states[index] for index in noisy]
    diffusion, simulation = _noise_of(optimum, settings, simulation, states)
    slopes, covariances = solution.factor.slopes()[last], solution.factor.covariances()[last]
    # A flag or a zero that hangs on nothing uncertain must not pick up rounding errors.
    model, sizes = objective.problem.model, solution.segments.scale(solution.path)
    variances = np.einsum("kip,pq,kiq->ki", slopes, errors.covariance, slopes)
    variances += np.diagonal(covariances, axis1=1, axis2=2)
    flags = np.array([state in model.flags for state in model.states])
    exact = variances < (np.where(flags, 1e-5, 1e-40) * sizes) ** 2

    def simulate(point: Floats, starts: Floats, flow: Carrier) -> Floats:
        nodes = _Onset(np.clip(starts, *solution.segments.bounds), solution.path.histories)
        hooks = replace(objective.hooks, nodes=nodes, flow=partial(nodes.flow, flow))
        return course.predict(objective.linear(point), TIGHT, 0, hooks).value

    at_optimum = partial(simulate, optimum.point, solution.path.nodes[last])
    stepping = Stepping(objective.simulator, diffusion, simulation, probes, at_optimum)
    paths = np.full((count, len(probes)), np.nan)
    for number in range(count):
        random = np.random.default_rng([seed, number, 7])
        change = _normal(random, errors.covariance)
        if isinstance(optimum.method, Marginal):
            # Near zero the likelihood is normal in the square of a diffusion, not in its logarithm.
            squares = np.maximum(1 + 2 * math.log(10) * change[-len(noisy) :], 1e-12)
            change[-len(noisy) :] = np.log10(squares) / 2
        point = np.clip(optimum.point + change, objective.lower, objective.upper)
        own = [_normal(random, covariance) for covariance in covariances]
        starts = solution.path.nodes[last] + slopes @ (point - optimum.point) + own
        starts = np.where(exact, solution.path.nodes[last], starts)
        with suppress(SimulationFailure):
            paths[number] = simulate(point, starts, stepping.flow(random))
    return paths, stepping.reliable


def _normal(random: np.random.Generator, covariance: Floats) -> Floats:
    return covariance_root(covariance) @ random.standard_normal(len(covariance))


def _noise_of(
    optimum: Optimum, settings: Sde, simulation: Simulation, states: list[sp.Symbol]
) -> tuple[dict[sp.Symbol, sp.Expr], Simulation]:
    """As estimated; or else what the jumps and their uncertainty add up to."""
    solution, problem = _nodal(optimum), optimum.objective.problem
    grid = solution.segments.grid
    if isinstance(optimum.method, Marginal):
        sizes = [parameter.symbol for parameter in problem.parameters[-len(states) :]]
        return dict(zip(states, sizes, strict=True)), simulation.model_copy(
            update={"jump_rate": None}
        )
    unsure = solution.gaps.spread @ np.linalg.inv(solution.factor.pivots)
    squares = (solution.path.gaps**2 + np.sum(unsure**2, axis=2))[~grid.first]
    noisy = noisy_states(problem, settings)
    span = sum(np.ptp(problem.span(index)) for index in grid.times)
    rate = max(len(squares), 1) / span if settings.detect else None
    variances = squares[:, noisy] if rate else squares[:, noisy] / _unit_variances(solution, noisy)
    sizes = list(map(sp.Float, np.sqrt(variances.sum(axis=0) / max(len(squares), 1))))
    scheme = "euler" if rate and simulation.scheme == "milstein" else simulation.scheme
    changes = {"jump_rate": rate, "scheme": scheme}
    return dict(zip(states, sizes, strict=True)), simulation.model_copy(update=changes)


def _unit_variances(solution: NodalSolution, noisy: Indices) -> Floats:
    """(inner nodes, noisy): the variance of each jump if its state's diffusion were 1."""
    segments, path = solution.segments, solution.path
    model, grid = segments.objective.problem.model, segments.grid
    propagation = Propagation(model, grid, noisy, segments.scale(path))
    try:
        propagation = propagation.refined(segments, path)
        parts = propagation.covariances(propagation.probed(segments, path), np.ones(len(noisy)))
    except SimulationFailure:
        return grid.lengths[~grid.first, None]
    return parts[np.arange(len(noisy)), :, noisy, noisy].T[~grid.first]


def about_propagation(optimum: Optimum) -> list[str]:
    """A warning if the refit does not resolve what the rates do to the noise in an interval."""
    solution, method = _nodal(optimum), optimum.method
    assert isinstance(method, Marginal)
    try:
        error = method.propagation.error(solution.segments, solution.path)
    except SimulationFailure:
        error = math.inf
    text = (
        "The rates change too fast within the intervals to carry the noise through them, so the "
        "diffusion and the standard errors may be off. Give more `intervals`, with nodes at the "
        "sudden changes."
    )
    return [text] if error > _UNRESOLVED else []


def about_coarse_nodes(optimum: Optimum, settings: Sde) -> list[str]:
    """A warning if measurements would see noise that the refit, with its jumps at nodes, lacks."""
    solution, problem = _nodal(optimum), optimum.objective.problem
    segments, noisy = solution.segments, noisy_states(problem, settings)
    nodes, times = segments.node_of_row[segments.measured], problem.measurements.time
    elapsed = np.where(np.isfinite(times), times - segments.grid.time[nodes], 0.0)
    effects = (
        solution.found.residuals.a[:, len(optimum.point) + noisy] * optimum.values[-len(noisy) :]
    )
    missed = np.sqrt(elapsed * np.sum(effects**2, axis=1))
    if np.sqrt(np.mean(missed**2)) < _HARMLESS_NOISE:
        return []
    return [
        "Measurements lie between the nodes, where the noise moves them by up to "
        f"{missed.max():.2g} sigma. The refit leaves that out, so the diffusion is off and the "
        "standard errors are too small. Use `intervals: auto`."
    ]


class _Onset:
    """Puts each experiment into a given state at its one node. Until then time alone passes."""

    def __init__(self, starts: Floats, histories: Mapping[int, bytes]) -> None:
        self.starts, self.histories, self.since = starts, histories, math.inf

    def flow(self, after: Carrier, state: State, times: Floats, accuracy: Accuracy) -> Passage:
        if state.z[-1] >= self.since:
            return after(state, times, accuracy)
        self.since, shape = math.inf, (len(times), self.starts.shape[1])
        return Passage(np.broadcast_to(state.z[: shape[1]], shape), np.empty((*shape, 0)))

    def leave(self, experiment: int, node: int, state: State) -> State:
        self.since = state.z[-1]
        return state.moved(state.z[-1], self.starts[experiment], 0.0, self.histories[experiment])

    def known(self, experiment: int, nodes: slice) -> None:
        return None

    def arrive(self, experiment: int, first: int, x: Floats, dx: Floats) -> None:
        raise AssertionError("an experiment has one node")


def _nodal(optimum: Optimum) -> NodalSolution:
    assert isinstance(optimum.solution, NodalSolution)
    return optimum.solution
