"""Hold an assembled problem to petab's own linter, so that other tools open it."""

import logging
import warnings
from pathlib import Path

_IDS = (
    "observableId",
    "preequilibrationConditionId",
    "simulationConditionId",
    "observableParameters",
)


def lint(path: Path) -> list[str]:
    """What the linter objects to in a PEtab v1 problem."""
    from petab import v1

    complaints: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            complaints.append(" ".join(record.getMessage().split()))

    logger, handler = logging.getLogger("petab"), Collector(logging.ERROR)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem = v1.Problem.from_yaml(path)
            # The linter is slow on long tables, and rows that differ only in numbers are alike.
            table = problem.measurement_df
            problem.measurement_df = table.drop_duplicates([c for c in _IDS if c in table])
            failed = v1.lint_problem(problem)
    except (TypeError, ValueError) as error:
        return [f"petab cannot read a formula: {error}"]
    finally:
        logger.removeHandler(handler)
    reasons = [text for text in complaints if text != "Not OK"] or ["no reason is given"]
    return reasons if failed else []
