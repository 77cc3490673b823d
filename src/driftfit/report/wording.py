"""Numbers and names as the page prints them."""

import math
from collections.abc import Sequence

import pandas as pd

MISSING = "\N{EN DASH}"


def number(value: float, digits: int = 4) -> str:
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 10**digits <= abs(value) < 1e6:
        return f"{value:.0f}"
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def objective(value: float) -> str:
    """Objectives are compared by difference, so they keep their decimals however large."""
    return f"{value:.3f}" if 0.1 <= abs(value) < 1e9 else number(value)


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def shortened(text: str, length: int) -> str:
    """Cut out the middle: generated names tend to differ at their ends."""
    if len(text) <= length:
        return text
    head = (length - 1) // 2
    return f"{text[:head]}…{text[head + 1 - length :]}"
