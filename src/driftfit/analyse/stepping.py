"""Random paths on a step that is short enough for the model's own rates."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats
from driftfit.problem.probes import Probes
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.flow import Carrier
from driftfit.simulate.paths import Noise, RandomFlow, compound_poisson, wiener
from driftfit.simulate.simulator import Simulator
from driftfit.study.analyses import Simulation

TOO_LONG = (
    "the random paths' step is too long for the model's rates, so the paths are not numerically "
    "reliable. Give a shorter `simulation.step`, or for a stiff model `scheme: semi-implicit`."
)
_STEPS_A_SPACING, _SHORTER, _MOST_STEPS = 100, 4, 3e6
# With no noise, a path may miss the ODE's by these shares of its size and of what the noise does.
_OF_SIZE, _OF_NOISE = 0.005, 0.1


class Stepping:
    def __init__(
        self,
        simulator: Simulator,
        diffusion: Mapping[sp.Symbol, sp.Expr],
        settings: Simulation,
        probes: Probes,
        simulate: Callable[[Carrier], Floats],
    ) -> None:
        """`simulate` gives the probes' values with a flow. A step that is not given is chosen."""
        problem, self._simulator, self._rate = simulator.problem, simulator, settings.jump_rate
        starts = [experiment.start for experiment in problem.experiments]
        measured, asked = problem.measurements.time, probes.rows.time
        times = np.union1d(measured[np.isfinite(measured)], starts)
        spacing = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
        span = asked[np.isfinite(asked)].max(initial=times[0]) - times[0]
        self._noise = Noise(diffusion, settings.step or spacing / _STEPS_A_SPACING, settings.scheme)
        self.reliable = True
        """Whether the step is short enough, as far as the ODE can tell."""
        with suppress(SimulationFailure):
            exact = simulate(simulator.flow)
            while not (reliable := self._follows(exact, probes, simulate)):
                if settings.step or _SHORTER * span / self._noise.step > _MOST_STEPS:
                    break
                self._noise = replace(self._noise, step=self._noise.step / _SHORTER)
            self.reliable = reliable

    def flow(self, random: np.random.Generator) -> RandomFlow:
        increments = wiener(random) if self._rate is None else compound_poisson(random, self._rate)
        return RandomFlow(self._simulator, self._noise, increments)

    def _follows(
        self, exact: Floats, probes: Probes, simulate: Callable[[Carrier], Floats]
    ) -> bool:
        """Whether the scheme with no noise stays near the `exact` solution of the ODE."""
        still = replace(self._noise, diffusion={})
        try:
            quiet = simulate(RandomFlow(self._simulator, still, wiener(np.random.default_rng(0))))
            noisy = simulate(self.flow(np.random.default_rng(0)))
        except SimulationFailure:
            return False
        kind, allowed = probes.rows.observable, np.zeros(len(probes.observables))
        with np.errstate(all="ignore"):
            np.fmax.at(allowed, kind, _OF_SIZE * np.abs(exact) + _OF_NOISE * np.abs(noisy - quiet))
            return not (np.abs(quiet - exact) > allowed[kind]).any()
