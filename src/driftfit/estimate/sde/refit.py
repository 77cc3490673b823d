"""The refit from several starts, with its grid and its noise levels adapted to the best."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from driftfit.estimate.box import nominal_point
from driftfit.estimate.multistart.proposals import Proposals
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.reduced import Reduced
from driftfit.estimate.sde.marginal import Marginal
from driftfit.estimate.sde.placement import first_grid, given_weights, noisy_states
from driftfit.estimate.sde.weighted import Weighted
from driftfit.estimate.shooting.beginning import first_path
from driftfit.estimate.shooting.grid import Grid
from driftfit.estimate.shooting.method import working_sigma
from driftfit.estimate.shooting.outcomes import path_of
from driftfit.estimate.shooting.phases import closed_where_rigid, continuity, soft_weights
from driftfit.estimate.shooting.segments import ROUGH, Path, Segments
from driftfit.numerics.arrays import Floats
from driftfit.numerics.trust_region import Status
from driftfit.problem.definition import Parameter
from driftfit.problem.mathematics import symbol
from driftfit.simulate.failure import SimulationFailure
from driftfit.study.methods import Sde

_HALVINGS = 4
# The grid grows to at most this many times the nodes that it began with, or this many nodes.
_GROWTH, _AFFORDABLE = 4, 400
# How often and by what factor a diffusion's bound moves, and the gain for which it does.
_WIDENINGS, _WIDER, _WORTHWHILE = 6, 100.0, 0.01
# First guesses of a jump, as a share of its state's size.
_FIRST_JUMP, _HIDDEN_JUMP = 0.02, 0.3


@dataclass(frozen=True)
class Plan:
    """All that the refit chose from the data, as plain lists. It gives the same method again."""

    experiment: list[int]
    time: list[float]
    free: list[bool]
    weights: list[list[float]] | None = None
    sigma: list[float] | None = None
    scale: list[float] | None = None
    pieces: int | None = None
    least: list[float] | None = None
    """The lower bounds of the diffusion constants."""

    @classmethod
    def of(cls, method: Weighted | Marginal) -> "Plan":
        grid = method.segments.grid
        plan = cls(grid.experiment.tolist(), grid.time.tolist(), grid.free.tolist())
        if isinstance(method, Marginal):
            least = method.objective.problem.bounds[0, -len(method.noisy) :].tolist()
            pieces = method.propagation.pieces
            return replace(plan, scale=method.scale.tolist(), pieces=pieces, least=least)
        return replace(plan, weights=method.weights.tolist(), sigma=method.sigma.tolist())

    def method(self, objective: Objective, settings: Sde) -> Weighted | Marginal:
        grid = Grid(np.array(self.experiment), np.array(self.time), np.array(self.free))
        if self.scale is not None:
            return _marginal(
                objective, settings, grid, np.array(self.scale), np.array(self.least), self.pieces
            )
        return Weighted(_plain(objective), grid, np.array(self.weights), np.array(self.sigma))


@dataclass(frozen=True)
class Refit:
    method: Weighted | Marginal
    outcomes: list[Outcome]

    @property
    def best(self) -> Outcome:
        return min(self.outcomes, key=lambda outcome: outcome.objective)


def refit(
    objective: Objective, settings: Sde, fitted: Floats | None = None, seed: int = 0
) -> Refit:
    """`fitted` is the ODE fit, if there is one. It is one start among others, and no more."""
    plain, problem = _plain(objective), objective.problem
    grid = first_grid(plain, settings, plain.linear(nominal_point(plain)))
    sigma = working_sigma(plain)
    levels = problem.given_sigmas() if sigma is None else sigma
    segments = Segments(plain, grid, levels)
    method: Weighted | Marginal
    method = first = Weighted(plain, grid, continuity(segments), levels)
    outcomes = []
    for start, (point, on_data) in enumerate(_beginnings(plain, settings, fitted, seed)):
        began = time.process_time()
        try:
            unset = np.full((len(grid), segments.states), np.nan)
            path = first_path(segments, point) if on_data else segments.path(point, unset, ROUGH)
            if np.isinf(first.weights[~grid.first]).all():
                first.weights = _weights(segments, settings, path)
            outcome = first.descend(start, path, settings)
        except SimulationFailure as failure:
            outcome = Outcome(start, Status.DIVERGED, math.inf, [], 0, 0.0, str(failure))
        outcomes.append(replace(outcome, cpu_seconds=time.process_time() - began))
    best = Refit(first, outcomes).best
    if best.reason:
        return Refit(first, outcomes)
    began, outcome = time.process_time(), best
    try:
        if settings.weight == "auto":
            method, outcome = _estimate_noise(objective, settings, first, best)
        else:
            if sigma is not None:
                first, outcome = first.with_fitted_noise(outcome)
            method, outcome = first.refined(outcome, settings.refine)
        outcome = outcome if outcome.reason else method.polish(outcome)
        if isinstance(method, Marginal):
            method, outcome = _past_the_bounds(objective, settings, method, outcome)
    except SimulationFailure as failure:
        outcome = replace(best, status=Status.DIVERGED, objective=math.inf, reason=str(failure))
    outcome = replace(outcome, cpu_seconds=best.cpu_seconds + time.process_time() - began)
    if method.segments.grid is not grid or sigma is not None or settings.weight == "auto":
        # The other starts stopped at an earlier objective, which does not compare with the last.
        outcomes = [o if o.reason else _dropped(o) for o in outcomes]
    outcomes[best.start] = outcome
    return Refit(method, outcomes)


def _dropped(outcome: Outcome) -> Outcome:
    return replace(outcome, status=Status.ABANDONED, objective=math.inf, nodes=[])


def _plain(objective: Objective) -> Objective:
    problem = objective.problem
    parameters = tuple(replace(p, prior=None) for p in problem.parameters)
    same = parameters == problem.parameters
    return objective if same else objective.of(replace(problem, parameters=parameters))


def _beginnings(
    objective: Objective, settings: Sde, fitted: Floats | None, seed: int
) -> Iterator[tuple[Floats, bool]]:
    """Each point, and whether its nodes start from the data or on its own ODE path."""
    yield nominal_point(objective), True
    if fitted is not None:
        yield from ((fitted, True), (fitted, False))
    if settings.starts:
        reduced = Reduced(objective)
        for start in range(settings.starts):
            drawn = Proposals(reduced).drawn(np.random.default_rng([seed, start, 1]), start, 0)[0]
            yield reduced.completed(drawn, ROUGH), True


def _weights(segments: Segments, settings: Sde, path: Path) -> Floats:
    """The given weights, or for `auto` a first guess: a jump like the noise, and not too small."""
    problem, grid = segments.objective.problem, segments.grid
    if settings.weight != "auto":
        return closed_where_rigid(segments, given_weights(problem, settings, grid), path)
    weights, noisy = continuity(segments), noisy_states(problem, settings)
    soft = 1 / soft_weights(segments, path)
    states, lengths = problem.model.states, grid.lengths[~grid.first, None]
    # Noise on a hidden state must explain the data before the gaps of the observed ones do.
    hidden = [k for k in noisy if not any(o.formula.has(states[k]) for o in problem.observables)]
    shares = np.where(np.isin(range(len(states)), hidden), _HIDDEN_JUMP, _FIRST_JUMP)
    sizes = np.maximum(soft, shares * segments.scale(path))
    sizes *= np.where(np.isin(range(len(states)), noisy), 1, 0.01 if hidden else 0.2)
    weights[~grid.first] = 1 / (sizes * np.sqrt(lengths / np.median(lengths)))
    return weights


def _marginal(
    objective: Objective,
    settings: Sde,
    grid: Grid,
    scale: Floats,
    least: Floats,
    pieces: int | None = None,
) -> Marginal:
    """With a diffusion constant for each noisy state, from `least` up."""
    noisy = noisy_states(objective.problem, settings)
    most = 10 * _large_diffusion(scale[noisy], grid)
    added = [
        Parameter(symbol(f"<diffusion {name}>"), f"diffusion_{name}", "log10", low, top, top / 1e3)
        for name, low, top in zip(settings.noise, least.tolist(), most.tolist(), strict=True)
    ]
    problem = objective.problem.with_parameters(added)
    return Marginal(objective.of(problem), grid, noisy, scale, pieces)


def _past_the_bounds(
    objective: Objective, settings: Sde, method: Marginal, outcome: Outcome
) -> tuple[Marginal, Outcome]:
    """The bounds of a diffusion are guesses. Move each that is met, for as long as that helps."""
    count = len(method.noisy)
    for _ in range(_WIDENINGS if math.isfinite(outcome.objective) else 0):
        point, box = np.array(outcome.point[-count:]), method.box
        low, high = point < box.lower[-count:] + 1e-3, point > box.upper[-count:] - 1e-3
        if not (low | high).any():
            break
        scale, least = method.scale.copy(), method.objective.problem.bounds[0, -count:]
        scale[method.noisy[high]] *= _WIDER
        least = np.where(low, least / _WIDER, least)
        grid, pieces = method.segments.grid, method.propagation.pieces
        wider = _marginal(objective, settings, grid, scale, least, pieces)
        again = wider.polish(outcome)
        if not again.objective < outcome.objective - _WORTHWHILE:
            break
        method, outcome = wider, again
    return method, outcome


def _large_diffusion(sizes: Floats, grid: Grid) -> Floats:
    """In whole decades, so that the bounds do not move when the grid is refined a little."""
    return 10 ** np.ceil(np.log10(sizes / math.sqrt(np.median(grid.lengths[~grid.first]))))


def _estimate_noise(
    objective: Objective, settings: Sde, first: Weighted, outcome: Outcome
) -> tuple[Marginal, Outcome]:
    """From a fit with guessed weights, which also finds the grid, because it always converges."""
    count = len(first.segments.grid)
    most = max(_GROWTH * count, _AFFORDABLE) if settings.intervals == "auto" else count
    for halving in range(_HALVINGS + 1):
        grid, path = first.segments.grid, path_of(first.segments, outcome, ROUGH)
        scale, noisy = first.segments.scale(path), noisy_states(objective.problem, settings)
        # Noise shows beside a state's usual range, which may be far less than a peak or an offset.
        spread = np.median(np.abs(path.nodes - np.median(path.nodes, axis=0)), axis=0)
        usual = np.clip(1e3 * spread, 1e-6 * scale, scale)
        least = 1e-6 * _large_diffusion(usual[noisy], grid)
        method = _marginal(objective, settings, grid, scale, least)
        rates = path.gaps[~grid.first][:, method.noisy] ** 2 / grid.lengths[~grid.first, None]
        if not halving:
            diffusion = np.log10(2 * np.sqrt(rates.mean(axis=0)) + 1e-300)
        point = Reduced(first.objective).with_sigmas_near(path.point, first.sigma)
        point = np.clip(np.append(point, diffusion), method.box.lower, method.box.upper)
        guess = replace(outcome, point=point.tolist())
        room = (most + settings.refine - len(grid)) * (halving < _HALVINGS)
        if not (room > 0 and len(split := method.too_long(guess, room))):
            break
        first, outcome = first.halved(outcome, split)
    pieces = method.propagation.refined(first.segments, path).pieces
    if pieces != method.propagation.pieces:
        method = _marginal(objective, settings, grid, scale, least, pieces)
    return method, guess
