"""A section of a configuration, and messages for what is wrong in one."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ..._errors import InputError, did_you_mean

_Model = TypeVar("_Model", bound=BaseModel)
# The sections that a misplaced key may belong in.
_HEADED: dict[str, type[BaseModel]] = {}


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init_subclass__(cls, heading: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        if heading:
            _HEADED[heading] = cls

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            refuse_unknown_keys(values, list(cls.model_fields))
        return values


def refuse_unknown_keys(values: Mapping[str, Any], known: list[str]) -> None:
    """Raise at the first key that is not known, and suggest what was meant."""
    homes = {heading: section.model_fields for heading, section in _HEADED.items()}
    for key in values:
        if key in ("countries", "overrides") and key not in known:
            raise InputError(f"{key!r} belongs at the top of a configuration for jaxdemog batch.")
        if key not in known:
            moves = [f" It belongs under [{name}]." for name, keys in homes.items() if key in keys]
            advice = "".join(moves) or did_you_mean(str(key), known)
            raise InputError(
                f"unknown key {key!r}.{advice or ' The keys are ' + ', '.join(known) + '.'}"
            )


def validated(model: type[_Model], values: Any) -> _Model:
    """`values` as `model`, or an `InputError` about the first thing that is wrong."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        if problem["type"] == "value_error":
            cause = str(problem["ctx"]["error"])
        elif problem["type"] == "missing":
            cause = "this key is needed."
        elif problem["type"] == "model_type":
            cause = f"this should be a table of keys and values, not {problem['input']!r}."
        else:
            cause = f"{problem['msg'].replace('Input', 'this', 1)}, not {problem['input']!r}."
        where = ".".join(map(str, problem["loc"]))
        raise InputError(f"{where}: {cause}" if where else cause) from None
