"""Random paths on a step that is short enough for the model's own rates and its noise.

A step is first chosen so that the scheme with no noise follows the ODE. That says nothing where the
ODE rests, or for other parameter values. So several times along each path, the step is also held to
the spread that the noise has in the model as linearised there.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats
from driftfit.numerics.lyapunov import euler_spread_error
from driftfit.problem.mathematics import TIME
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.flow import Carrier
from driftfit.simulate.functions import Columnwise
from driftfit.simulate.parts import carry_in_parts
from driftfit.simulate.paths import Noise, RandomFlow, compound_poisson, wiener
from driftfit.simulate.simulator import Simulator
from driftfit.simulate.state import Passage, State
from driftfit.study.analyses import Simulation

TOO_LONG = (
    "the random paths' step is too long for the model's rates, so the paths are not numerically "
    "reliable. Give a shorter `simulation.step`, or for a stiff model `scheme: semi-implicit`."
)
_STEPS_A_SPACING, _SHORTER, _MOST_STEPS = 100, 4, 3e6
# With no noise, a path may miss the ODE's by these shares of its size and of what the noise does.
# The last is also the share of a measurement's sigma.
_OF_SIZE, _OF_LOGARITHM, _OF_NOISE = 0.005, 0.02, 0.1
# The shares by which the scheme may miss a standard deviation, and how often a path is looked at.
_OF_SPREAD, _WORTH_A_WARNING, _LOOKS = 0.03, 0.1, 8
# The times at which a diffusion that varies with time is compared, between two looks.
_FINE_GRID = 100_003
_KEPT = 64


class Stepping:
    def __init__(
        self,
        simulator: Simulator,
        diffusion: Mapping[sp.Symbol, sp.Expr],
        settings: Simulation,
        probes: Probes,
        simulate: Callable[[Carrier], Floats],
        sigma: Floats | float = np.inf,
    ) -> None:
        """`simulate` gives the probes' values with a flow. A step that is not given is chosen.

        `sigma` is the noise with which the probes will be measured, on their transforms' scales.
        """
        problem, self._simulator, self._rate = simulator.problem, simulator, settings.jump_rate
        starts = [experiment.start for experiment in problem.experiments]
        measured, asked = problem.measurements.time, probes.rows.time
        times = np.union1d(measured[np.isfinite(measured)], starts)
        spacing = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
        span = asked[np.isfinite(asked)].max(initial=times[0]) - times[0]
        self._noise = Noise(
            diffusion,
            settings.step or spacing / _STEPS_A_SPACING,
            settings.scheme,
            self._rate is not None,
        )
        self._span, self._given = span, settings.step is not None
        self._errors: dict[tuple[bytes, float], float] = {}
        self.reliable = True
        """Whether the step has been short enough so far."""
        with suppress(SimulationFailure):
            exact = simulate(simulator.flow)
            while not (follows := self._follows(exact, sigma, probes, simulate)):
                if not self._may_shorten(self._noise.step):
                    break
                self._noise = replace(self._noise, step=self._noise.step / _SHORTER)
            self.reliable &= follows

    def flow(self, random: np.random.Generator) -> Carrier:
        increments = wiener(random) if self._rate is None else compound_poisson(random, self._rate)
        carry = partial(self._carry, RandomFlow(self._simulator, self._noise, increments))
        return partial(carry_in_parts, carry, self._span / _LOOKS)

    def _may_shorten(self, step: float) -> bool:
        return not self._given and _SHORTER * self._span / step <= _MOST_STEPS

    def _carry(self, flow: RandomFlow, state: State, times: Floats, accuracy: Accuracy) -> Passage:
        """One part of a path, with the step that suits the state in which it begins."""
        step, error_at = self._noise.step, self._step_error(flow, state, times[-1])
        while (error := error_at(step)) > _OF_SPREAD and self._may_shorten(step):
            step /= _SHORTER
        self.reliable &= error <= _WORTH_A_WARNING
        flow.noise = replace(self._noise, step=step)
        return flow(state, times, accuracy)

    def _step_error(self, flow: RandomFlow, state: State, end: float) -> Callable[[float], float]:
        """The share by which a step misses the standard deviation that the noise causes."""
        integrator = self._simulator.flow.integrator
        assert integrator is not None
        jacobian = integrator.linearise(state._replace(history=b""), frozen=False)[1]
        # Under a noise g X dW, a step misses Itô's drift of log X by 3/2 g^2 h of it.
        multiplying = 1.5 * flow.relative_variance(state)
        exact = self._spreads_in_time(state, end, _FINE_GRID)

        def error(step: float) -> float:
            count = max(math.ceil((end - state.z[-1]) / step), 1)
            with np.errstate(all="ignore"):
                missed = np.nan_to_num(np.abs(self._spreads_in_time(state, end, count) / exact - 1))
            return max(self._linear_error(jacobian, step), multiplying * step, *missed.tolist())

        return error

    def _linear_error(self, jacobian: Floats, step: float) -> float:
        """That share for additive noise in a linear model."""
        if (key := (jacobian.tobytes(), step)) not in self._errors:
            # A linear model has one Jacobian throughout, and any other may never have one twice.
            self._errors = self._errors if len(self._errors) < _KEPT else {}
            noisy = self._simulator.layout.of(self._noise.diffusion)
            implicit = self._noise.scheme == "semi-implicit"
            self._errors[key] = euler_spread_error(jacobian, noisy, step, self._span, implicit)
        return self._errors[key]

    def _spreads_in_time(self, state: State, end: float, count: int) -> Floats:
        """The root mean square of each diffusion that varies with time, over `count` even steps."""
        sizes = [size for size in self._noise.diffusion.values() if size.has(TIME)]
        if not sizes:
            return np.empty(0)
        times = np.linspace(state.z[-1], end, count, endpoint=False)[:, None]
        at_times = Columnwise(sizes, [TIME], count, self._simulator.layout.index)
        return np.sqrt(np.mean(at_times(times, state.z)[0] ** 2, axis=0))

    def _follows(
        self,
        exact: Floats,
        sigma: Floats | float,
        probes: Probes,
        simulate: Callable[[Carrier], Floats],
    ) -> bool:
        """Whether the scheme with no noise stays near the `exact` solution of the ODE."""
        still = replace(self._noise, diffusion={})
        try:
            quiet = simulate(RandomFlow(self._simulator, still, wiener(np.random.default_rng(0))))
            noisy = other = simulate(self.flow(np.random.default_rng(0)))
            if any(observable.transform != "lin" for observable in probes.observables):
                other = simulate(self.flow(np.random.default_rng(1)))
        except SimulationFailure:
            return False
        rows = np.array([exact, quiet, noisy, other, np.broadcast_to(sigma, exact.shape)])
        return all(
            _stays_near(rows[:, probes.rows.observable == kind], observable.transform)
            for kind, observable in enumerate(probes.observables)
        )


def _stays_near(rows: Floats, transform: str) -> bool:
    """For one quantity's exact, quiet and two noisy paths and sigma, at worst and on average."""
    with np.errstate(all="ignore"):
        paths = rows[:4] if transform == "lin" else np.log(rows[:4])
        finite = np.isfinite(paths[0])
        exact, quiet, noisy, other = paths[:, finite]
        # Itô's drift takes the logarithms of all paths away from the ODE's, and that is no spread.
        spread = noisy - quiet if transform == "lin" else (noisy - other) / math.sqrt(2)
        missed, moved = np.abs(quiet - exact), np.nan_to_num(np.abs(spread), posinf=0.0)
    if not len(exact):
        return True
    least = _OF_SIZE * np.abs(exact).max() if transform == "lin" else _OF_LOGARITHM
    sigma = rows[4, finite] * (math.log(10) if transform == "log10" else 1.0)
    return all(
        size(missed) <= np.fmin(least, _OF_NOISE * size(sigma)) + _OF_NOISE * size(moved)
        for size in (np.max, np.mean)
    )
