"""Hold an assembled problem to petab's own linter, so that other tools open it."""

import logging
from pathlib import Path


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
        failed = v1.lint_problem(v1.Problem.from_yaml(path))
    finally:
        logger.removeHandler(handler)
    return (
        [text for text in complaints if text != "Not OK"] or ["no reason given"] if failed else []
    )
