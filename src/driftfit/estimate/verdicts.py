"""What a modeller should know about a fit, in plain words."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from driftfit.estimate.convergence import ROUNDING_REMEDY, USUAL_CAUSES
from driftfit.estimate.fisher import Uncertainty
from driftfit.estimate.multistart.plan import confirmations
from driftfit.estimate.objective import TIGHT
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.verification import LARGEST_SLOPE_ERROR, Verification
from driftfit.numerics.arrays import Flags, Indices
from driftfit.numerics.trust_region import Status
from driftfit.problem.definition import Problem
from driftfit.store.notes import Note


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


def about_common_factor(problem: Problem, has_hypotheses: bool) -> list[str]:
    """The factor scales the errors of a least-squares fit, and no likelihood."""
    uses = {
        "the weight of the priors": any(parameter.prior for parameter in problem.parameters),
        "the ranks of the hypotheses": has_hypotheses,
        "the intervals under Laplace noise": any(o.noise != "normal" for o in problem.observables),
    }
    return [
        f"`common_factor` does not correct {what}, for which the sigmas must have their true size. "
        "Estimate the sigmas instead, or a factor on them."
        for what, used in uses.items()
        if used
    ]


def about_refit(outcomes: Sequence[Outcome], drops_priors: bool) -> list[str]:
    dropped = ["With given weights it is a least-squares fit, and leaves the priors out."]
    return _about_ending(outcomes) + dropped * drops_priors


def about_noise_at_events(problem: Problem) -> list[str]:
    """The marginal likelihood carries the noise through the rates alone."""
    model = problem.model
    triggers = [event.trigger for event in model.events]
    values = [value for event in model.events for value in event.assignments.values()]
    read = (part.free_symbols for part in (*model.rates.values(), *triggers, *values))
    acting = set(model.moving_states).union(*read)
    names = [
        f"'{event.name}'"
        for event in model.events
        if (event.trigger.has(*model.moving_states) and event.assignments.keys() & acting)
        or any(
            (value - state).has(*model.moving_states) for state, value in event.assignments.items()
        )
    ]
    causes = [f"the events {', '.join(names)}"] if names and model.moving_states else []
    if diluted := [f"'{state}'" for state in model.volumes]:
        causes.append(f"a jump in the volume of {', '.join(diluted)}")
    return [
        f"The noise within an interval is not carried through {cause}, so the diffusion can be "
        "far off unless a node stands just before each of those times."
        for cause in causes
    ]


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


def about_verification(problem: Problem, found: Verification, rigour: int) -> list[Note]:
    """What was checked, and a warning for each check that has failed."""
    repeated = (
        "At the usual accuracy the optimum failed these checks. So the first starts were run again "
        "more strictly, and all results are from those."
    )
    notes = [Note("checks", "info", repeated)] if rigour else []
    level: Literal["info", "warning"] = "info" if found.values_hold else "warning"
    notes.append(Note("checks", level, _about_shifts(problem, found, rigour)))
    if found.slope_errors:
        notes.append(
            Note("checks", "warning" if found.wrong_slopes else "info", _about_slopes(found))
        )
    if found.edges:
        text = (
            f"The estimate of {', '.join(found.edges)} lies at the edge of what can be simulated, "
            f"so the optimum may lie beyond. There, {next(iter(found.edges.values()))}."
        )
        notes.append(Note("checks", "warning", text))
    if found.jumps:
        text = (
            f"The objective jumps right beside the estimate of {', '.join(found.jumps)}, as where "
            "an event passes a measurement. Standard errors do not allow for that. Use `profiles`."
        )
        notes.append(Note("checks", "warning", text))
    return notes


def _about_shifts(problem: Problem, found: Verification, rigour: int) -> str:
    again = TIGHT.stricter(rigour + 1)
    subject = (
        f"A stricter simulation of the optimum, with a relative tolerance of {again.rtol:.0e} and "
        f"at least {again.least_steps:,} steps in each condition,"
    )
    if found.failure:
        return f"{subject} failed: {found.failure}. So the fit's accuracy is unknown."
    if found.values_hold and any(one.variational for one in problem.inputs):
        return "The path under the variational inputs was solved again on a mesh twice as fine."
    if found.values_hold:
        rounding = (
            "Changes in the states' 13th digit showed no dependence on rounding."
            if found.perturbed
            else "Its dependence on rounding is unknown, since the perturbed simulations failed."
        )
        most = found.shifts.max()
        return f"{subject} moves no measurement by more than {most:.1g} sigma. {rounding}"
    row = problem.measurements.take(np.array([found.shifts.argmax()]))
    names = problem.labels(row)
    moves = (
        f"moves '{names['observable'][0]}' at time {row.time[0]:g} in '{names['condition'][0]}' by "
        f"{found.shifts.max():.2g} sigma. So the fit is not numerically reliable."
    )
    if found.ill_conditioned:
        return f"A change in the states' 13th digit {moves} {ROUNDING_REMEDY}"
    return f"{subject} {moves} {USUAL_CAUSES}"


def _about_slopes(found: Verification) -> str:
    if found.wrong_slopes:
        return (
            f"The derivatives to {', '.join(found.wrong_slopes)} differ from finite differences by "
            f"more than {LARGEST_SLOPE_ERROR:.0%}. The model is not smooth there, or extremely "
            "sensitive, so the optimum and its standard errors may be off."
        )
    return (
        "The derivatives behind the gradient agree with finite differences in each variable, to "
        f"{max(found.slope_errors.values()):.1g} of their size."
    )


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
