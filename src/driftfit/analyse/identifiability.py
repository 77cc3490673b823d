"""The combinations of parameters that the data do not determine, in words."""

from collections.abc import Iterator

import numpy as np

from driftfit.analyse.optimum import Optimum

_MOST_NAMED = 12


def about_unseen(optimum: Optimum) -> Iterator[str]:
    objective, values = optimum.objective, optimum.values
    labels = [parameter.label for parameter in objective.problem.parameters]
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
        named = ", ".join(_term(labels[index], f"{power:.2g}", relative) for index, power in pairs)
        yield f"Not identifiable: near the estimate, the fit is the same for {named}, for any s."


def _term(name: str, power: str, relative: bool) -> str:
    if not relative:
        return f"{name} + {power} s"
    return f"{name} " + {"1": "* s", "-1": "/ s"}.get(power, f"* s^{power}")
