"""Numbers as labs write them: either decimal mark, thousands separators, missing values.

Each cell is matched against the grammar of both decimal marks. A cell that fits only one, such as
0,5 or 1,234.5, settles the mark for its whole table. A cell such as 1,234 fits both.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from driftfit.data.cells import Grid, Kind
from driftfit.data.findings import Findings

MISSING = (
    *("", "-", "--", "---", "\u2013", "\u2014", "\u2212", ".", "?"),
    *("na", "n/a", "n.a.", "n.a", "n. a.", "#n/a", "#nv", "<na>", "nan", "-nan"),
    *("nd", "n/d", "n.d.", "n.d", "n. d.", "null", "none", "missing"),
)
_INFINITE = "^\\+?(inf|infinity|\u221e)$"
_SPACERS = "[ '\u2019\xa0\u2009\u202f]"
# Typographic minus signs and full-width forms. Unicode's own folding would turn 10² into 102.
_LOOK_ALIKES = {"\u2212": "-", "\u2013": "-"} | {chr(ord(c) + 0xFEE0): c for c in "0123456789+-.,"}
_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_REMEDIES = {
    Kind.TEXT: "is not a number. Write a plain number with no unit, or NA if it is missing.",
    Kind.NUMBER: "is not a finite number. Correct it, or write NA if it is missing.",
    Kind.DATE: "is a date or a time of day, where a number belongs. Format the cell as a number "
    "and type the value again.",
    Kind.ERROR: "is a formula's error. Mend the formula, or write NA if the value is missing.",
    Kind.UNCALCULATED: "is a formula whose result was never stored. Open the workbook in a "
    "spreadsheet program, recalculate it and save it.",
}


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    """NaN where a cell is missing or faulty."""
    missing: np.ndarray


def is_missing(text: pa.Array) -> np.ndarray:
    return _flags(pc.is_in(pc.utf8_lower(text), pa.array(MISSING, text.type)))


def parse_numbers(
    grid: Grid, cells: np.ndarray, decimal: str | None, name: str, findings: Findings
) -> Numbers:
    """Read these cells with one decimal mark. `name` is the table's name in notes."""
    text, kinds = grid.text.take(cells), grid.kinds[cells]
    missing = is_missing(text)
    written = (kinds == Kind.TEXT) & ~missing
    text = _without_decoration(text)
    fits = {mark: written & _matches(text, _grammar(mark)) for mark in _NAMES}
    values = np.full(len(cells), np.nan)
    stored = kinds == Kind.NUMBER
    values[stored] = _floats(text.filter(stored))

    either = fits["."] & fits[","]
    unsettled = {m: cells[either & _flags(pc.match_substring(text, m))] for m in _NAMES}
    evidence = {mark: cells[fits[mark] & ~either] for mark in _NAMES}
    mark = decimal or _decimal_mark(grid, evidence, unsettled, name, findings)
    if mark is None:
        # The whole numbers are still good, and let other mistakes show.
        plain = either & _matches(text, "^[^.,]*$")
        values[plain] = _convert(text.filter(plain), ".")
    else:
        values[fits[mark]] = _convert(text.filter(fits[mark]), mark)
        _refuse_other_mark(grid, evidence, mark, decimal is not None, findings)
        if decimal is None and len(grouped := unsettled[_OTHER[mark]]):
            first = int(grouped.min())
            findings.info(
                f"{name}: other numbers have a decimal {_NAMES[mark]}, so the "
                f"{_NAMES[_OTHER[mark]]} in {grid.quoted(first)} ({grid.spot(first)}) and its "
                "like is read as a thousands separator."
            )

    overflow = np.isinf(values) | (stored & np.isnan(values))
    values[overflow] = np.nan
    findings.each(
        np.unique(cells[overflow]),
        lambda cell: (grid.where(cell), f"{grid.quoted(cell)} {_REMEDIES[Kind.NUMBER]}"),
    )
    rest = np.flatnonzero(~(missing | stored | fits["."] | fits[","]))
    infinite = _matches(pc.utf8_lower(text.take(rest)), _INFINITE)
    values[rest[infinite]] = np.inf
    findings.each(
        np.unique(cells[rest[~infinite]]),
        lambda cell: (grid.where(cell), f"{grid.quoted(cell)} {_REMEDIES[Kind(grid.kinds[cell])]}"),
    )
    # Adding zero turns -0.0 into 0.0, so that the two sort and group as one.
    return Numbers(values + 0.0, missing)


def _grammar(mark: str) -> str:
    group = f"[{_OTHER[mark]}]"
    whole = "|".join(
        (
            r"\d+",
            rf"[1-9]\d{{0,2}}({group}\d{{3}})+",
            rf"[1-9]\d{{0,2}}({_SPACERS}\d{{3}})+",
            rf"[1-9]\d?({group}\d\d)+{group}\d{{3}}",  # Indian grouping, as in 12,34,567
        )
    )
    # Nobody groups the digits before an exponent, so 1.234e5 has a decimal point.
    scientific = rf"(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    return rf"^[+-]?(({whole})([{mark}]\d*)?|{scientific})$"


def _without_decoration(text: pa.Array) -> pa.Array:
    """Undo look-alike characters, and the ways to force text on a spreadsheet: '5 and ="5"."""
    if not _matches(text, f"^['=]|[{''.join(_LOOK_ALIKES)}]").any():
        return text
    for look_alike, plain in _LOOK_ALIKES.items():
        text = pc.replace_substring(text, look_alike, plain)
    return pc.replace_substring_regex(text, '^(?:\'(.*)|="(.*)")$', r"\1\2")


def _decimal_mark(
    grid: Grid,
    evidence: dict[str, np.ndarray],
    unsettled: dict[str, np.ndarray],
    name: str,
    findings: Findings,
) -> str | None:
    """The mark that most cells show. None, and a mistake, where it matters and none shows it."""
    mark = max(_NAMES, key=lambda m: len(evidence[m]))
    if len(evidence[mark]):
        return mark
    # Semicolons are what spreadsheets write where the point separates thousands.
    for doubted in ",." if grid.delimiter == ";" else ",":
        if len(unsettled[doubted]):
            cell = int(unsettled[doubted].min())
            findings.mistakes.add(
                grid.where(cell),
                f"{grid.quoted(cell)} is ambiguous: the {_NAMES[doubted]} may be a decimal mark "
                "or a thousands separator, and no other number settles it. Give this table the "
                f'key `decimal: "{doubted}"` for the first, or `decimal: "{_OTHER[doubted]}"` '
                "for the second.",
            )
            return None
    if len(unsettled["."]) and grid.delimiter != ",":
        cell = int(unsettled["."].min())
        findings.warn(
            f"{name}: the point in {grid.quoted(cell)} ({grid.spot(cell)}) and its like is read "
            "as a decimal mark, though no number rules out a thousands separator. Give this "
            'table the key `decimal: "."` to confirm it, or `decimal: ","` to change it.'
        )
    return "."


def _refuse_other_mark(
    grid: Grid, evidence: dict[str, np.ndarray], mark: str, given: bool, findings: Findings
) -> None:
    if not len(wrong := evidence[_OTHER[mark]]):
        return
    if given:
        reason, remedy = "the key `decimal` sets", "Correct the number or the key."
    else:
        witness = int(evidence[mark].min())
        reason = f"{grid.quoted(witness)} ({grid.spot(witness)}) shows"
        remedy = "Use one decimal mark in the whole table."
    findings.each(
        np.unique(wrong),
        lambda cell: (
            grid.where(cell),
            f"{grid.quoted(cell)} does not fit the decimal {_NAMES[mark]} that {reason}. {remedy}",
        ),
    )


def _convert(text: pa.Array, mark: str) -> np.ndarray:
    text = pc.replace_substring_regex(text, f"^\\+|[{_OTHER[mark]}]|{_SPACERS}", "")
    return _floats(pc.replace_substring(text, ",", "."))


def _floats(text: pa.Array) -> np.ndarray:
    return text.cast(pa.float64()).to_numpy()


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return _flags(pc.match_substring_regex(text, pattern))


def _flags(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)
