"""What a modeller should know about a fit, in plain words."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from driftfit.estimate.fisher import Uncertainty
from driftfit.estimate.multistart.plan import confirmations
from driftfit.estimate.outcome import Outcome
from driftfit.numerics.arrays import Flags, Indices
from driftfit.numerics.trust_region import Status
from driftfit.problem.definition import Problem


def commonest_reason(outcomes: Sequence[Outcome]) -> str:
    counts = Counter((o.status, o.reason) for o in outcomes if o.reason)
    (status, reason), _ = counts.most_common(1)[0]
    return reason if status == Status.FAILED else f"{reason} (status '{status}')"


def about_search(outcomes: Sequence[Outcome]) -> list[str]:
    texts = []
    if failed := sum(math.isinf(o.objective) for o in outcomes):
        example = (
            f", for example because {commonest_reason(outcomes)}"
            if any(o.reason for o in outcomes)
            else ""
        )
        texts.append(
            f"{failed} of {len(outcomes)} starts failed{example}. Narrower bounds would waste "
            "fewer."
        )
    independent = sum(o.parent is None for o in outcomes)
    if (count := confirmations(outcomes)) < 2:
        how = f"{'Only one' if count else 'None'} of the {independent} independent starts"
        how = f"{how} reached the best objective" if len(outcomes) > 1 else "There was one start"
        texts.append(
            f"{how}, so a better optimum may well exist. Run more starts, or set `starts: auto`."
        )
    return texts + _about_ending(outcomes)


def about_inner(problem: Problem, inner: Indices) -> list[str]:
    names = ", ".join(problem.parameters[index].label for index in inner)
    return [f"Solved for exactly at each step of the search: {names}."] if names else []


def about_refit(outcomes: Sequence[Outcome], drops_priors: bool) -> list[str]:
    dropped = ["With given weights it is a least-squares fit, and leaves the priors out."]
    return _about_ending(outcomes) + dropped * drops_priors


def _about_ending(outcomes: Sequence[Outcome]) -> list[str]:
    status = min(outcomes, key=lambda o: o.objective).status
    if status in (Status.CONVERGED, Status.RANK_DEFICIENT):
        return []
    return [f"The best start ended as '{status}', so its estimates may be short of the optimum."]


def about_parameters(problem: Problem, found: Uncertainty, among: Flags | None = None) -> list[str]:
    labels = np.array([p.label for p in problem.parameters], dtype=object)
    lower, upper = problem.bounds
    groups = {
        "On a bound, and so without a standard error: {}. Widen the bounds if they are not "
        "physical.": found.on_bound & (lower < upper),
        "Not determined by the data, because other values fit as well: {}. Fix one of them, or "
        "measure more.": np.isnan(found.std_error) & ~found.on_bound,
        "Poorly determined, with a 95 % interval that reaches a bound: {}.": (
            (found.lower <= lower) | (found.upper >= upper)
        ),
    }
    chosen = np.ones(len(labels), dtype=bool) if among is None else among
    return [
        text.format(", ".join(labels[flags & chosen]))
        for text, flags in groups.items()
        if (flags & chosen).any()
    ]


def about_misfit(problem: Problem, chi2: float, freedom: int) -> list[str]:
    normal = all(observable.noise == "normal" for observable in problem.observables)
    if freedom <= 0:
        return ["There are no more measurements than parameters, so the fit cannot test the model."]
    # Estimated sigmas make chi2 equal the number of measurements, whatever the model.
    if normal and chi2 > 1.01 * len(problem.measurements) and chdtrc(freedom, chi2) < 1e-3:
        return [
            f"The fit misses the data by more than the stated noise explains: chi2 is {chi2:.4g} "
            f"for {freedom} degrees of freedom. The model or the sigmas are off, and the standard "
            "errors are too small."
        ]
    return []
