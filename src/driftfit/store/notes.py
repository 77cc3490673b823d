"""What a stage has to tell the modeller, in plain words. The report prints every note."""

from typing import Literal, NamedTuple


class Note(NamedTuple):
    stage: str
    """The report's section that it belongs to."""
    level: Literal["warning", "info"]
    text: str
