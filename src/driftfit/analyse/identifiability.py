"""The combinations of parameters that the data do not determine, in words."""

from collections.abc import Iterator

import numpy as np

from driftfit.analyse.optimum import Optimum

_MOST_NAMED = 12


def about_unseen(optimum: Optimum) -> Iterator[str]:
    objective, values = optimum.objective, optimum.values
    labels = [parameter.label for parameter in objective.problem.parameters]
    free = next(letter for letter in ("s", "c", "λ") if letter not in labels)
    for direction in optimum.errors.unseen[:_MOST_NAMED]:
        involved = np.flatnonzero(direction)
        if len(involved) == 1:
            continue
        # Relative changes, which read as powers of one factor.
        with np.errstate(all="ignore"):
            powers = (direction * objective.scales.slope(values) / values)[involved]
        relative = bool(np.isfinite(powers).all())
        if not relative:
            powers = (direction * objective.scales.slope(values))[involved]
        powers = powers / powers[np.abs(powers) >= 0.5 * np.abs(powers).max()][0]
        pairs = zip(involved, powers, strict=True)
        named = ", ".join(_term(labels[i], f"{power:.2g}", relative, free) for i, power in pairs)
        yield (
            f"Not identifiable: near the estimate, the fit is the same for {named}, for any {free}."
        )


def _term(name: str, power: str, relative: bool, free: str) -> str:
    if not relative:
        return f"{name} + {power} {free}"
    return f"{name} " + {"1": f"* {free}", "-1": f"/ {free}"}.get(power, f"* {free}^{power}")
