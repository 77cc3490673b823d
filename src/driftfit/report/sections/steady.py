"""The steady states at the estimate, and their checks."""

from typing import Any

from driftfit.report.blocks import Block, Cell, Column, Flag, Paragraph, Section, tabulate
from driftfit.report.results import Results
from driftfit.report.wording import number


def build(results: Results) -> Section:
    states = results.table("steady_states")
    blocks: list[Block] = []
    if len(states):
        method = results.settings.get("steady_states", {}).get("method", "hybrid")
        sites = states.groupby(["condition", "role"], sort=False, as_index=False).agg(
            growth=("growth", "first"), at_rest=("at_rest", "all"), positive=("nonnegative", "all")
        )
        place = [
            Column("Condition", lambda r: r.condition, numeric=False),
            Column("Role", lambda r: r.role, numeric=False),
        ]
        checks = [
            Column("At rest", lambda r: _verdict(r.at_rest), numeric=False),
            Column("No negative species", lambda r: _verdict(r.positive), numeric=False),
            Column("Stability", _stability, numeric=False),
        ]
        values = [
            Column("State", lambda r: r.state, numeric=False),
            Column("Value", lambda r: number(r.value, 6)),
            Column("Remaining rate", lambda r: number(r.rate, 2)),
        ]
        blocks = [
            Paragraph(
                f"The fit kept to these steady states by the {method} method. A condition starts "
                "from one, or is measured in one."
            ),
            tabulate("Checks", sites, [*place, *checks]),
            tabulate("Values", states, [*place, *values]),
        ]
    return Section("steady", "Steady states", blocks, stages=("steady",))


def _verdict(passed: bool) -> Cell:
    return "yes" if passed else Flag("no")


def _stability(row: Any) -> Cell:
    if row.growth < 0:
        return f"stable; the slowest mode relaxes in {number(-1 / row.growth, 3)} time units"
    return Flag("unstable") if row.growth > 0 else "neutral; it depends on the way there"
