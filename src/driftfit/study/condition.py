"""The keys of a condition, which may be measured or predicted."""

from collections.abc import Mapping

from pydantic import ConfigDict, Field

from driftfit.study.section import NumberOrText, Section


class Condition(Section):
    """An experimental setting. Any other key sets a parameter or an initial value of the model."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, NumberOrText] = Field(init=False)

    steady_state: str | None = None
    """Start from the steady state of this condition."""

    @property
    def changes(self) -> Mapping[str, float | str]:
        return self.__pydantic_extra__
