"""What a stage has to tell the modeller, in plain words. The report prints every note."""

from typing import Literal, NamedTuple


class Note(NamedTuple):
    stage: Literal["data", "problem", "fit", "steady", "hypotheses", "sde"]
    level: Literal["warning", "info"]
    text: str
