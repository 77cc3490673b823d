"""What all sections of a study file share."""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from driftfit.errors import suggest


def _number_or_text(value: Any) -> Any:
    try:
        return float(value)
    except (TypeError, ValueError):
        return value


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def short_for(key: str) -> BeforeValidator:
    """Lets one word stand for the section that has it under `key`."""
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


def _switched(value: Any) -> Any:
    word = str(value).lower() if isinstance(value, str | bool) else ""
    return {"true": {}, "false": None}.get(word, value)


switch = BeforeValidator(_switched)
"""Lets `true` stand for a section with its defaults, and `false` for none."""
NumberOrText = Annotated[float | str, BeforeValidator(_number_or_text)]
Positive = Annotated[FiniteFloat, Field(gt=0)]
Names = Annotated[tuple[str, ...], BeforeValidator(listed)]
Numbers = Annotated[tuple[FiniteFloat, ...], BeforeValidator(listed)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, data: Any, handler: Any) -> Any:
        """Read an empty section as its defaults, and give an unknown key its nearest known one."""
        try:
            return handler({} if data is None else data)
        except ValidationError as error:
            details = []
            for e in error.errors():
                kind, message = e["type"], e["msg"]
                if kind == "extra_forbidden":
                    kind = "unknown_key"
                    message = f"unknown key. {suggest(str(e['loc'][-1]), cls.model_fields)}"
                custom = PydanticCustomError(kind, "{message}", {"message": message})
                details.append(InitErrorDetails(type=custom, loc=e["loc"], input=e["input"]))
            raise ValidationError.from_exception_data(cls.__name__, details) from None
