"""The base of every settings model, and its errors in words that name the key."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from mnnoma.errors import InputError


def _plain_number(value: Any) -> Any:
    value = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(value, bool):
        raise ValueError(f"expected a number, found {value!r}")
    return value


# Pydantic alone would read YAML's `yes` as 1.
Number = Annotated[float, BeforeValidator(_plain_number)]
Whole = Annotated[int, BeforeValidator(_plain_number)]


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


OneOrMore = BeforeValidator(_listed)


def nearest(word: str, valid: Iterable[str]) -> str:
    """A hint for a misspelt word: the nearest valid one, or else all of them."""
    by_lower = {choice.lower(): choice for choice in valid}
    if close := get_close_matches(word.lower(), by_lower, n=1):
        return f"did you mean {by_lower[close[0]]!r}?"
    return f"choose from {', '.join(by_lower.values())}"


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys, and take choices in any letter case."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_and_choices(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        values = dict(given)
        for key, value in given.items():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}; {nearest(str(key), cls.model_fields)}")
            if isinstance(value, str):
                choices = _choices(cls.model_fields[key].annotation)
                by_lower = {str(choice).lower(): choice for choice in choices}
                values[key] = by_lower.get(value.strip().lower(), value)
        return values

    @classmethod
    def checked(cls, values: Mapping[str, Any], section: str = "") -> Self:
        """Validate `values`, or raise an InputError whose keys start with `section`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(_explain(error, section)) from None


def _choices(annotation: Any) -> tuple[Any, ...]:
    """The values of a Literal, with None if it is optional. Other types have none."""
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return parts
    if parts[1:] == (type(None),) and get_origin(parts[0]) is Literal:
        return (*get_args(parts[0]), None)
    return ()


def _explain(error: ValidationError, section: str) -> str:
    lines = []
    for problem in error.errors():
        key = ".".join(str(part) for part in (section, *problem["loc"]) if part != "")
        if problem["type"] == "value_error":
            cause = str(problem["ctx"]["error"])
        elif problem["type"] == "missing":
            cause = "is required"
        else:
            cause = (
                f"{problem['msg'].replace('Input should', 'should')}, found {problem['input']!r}"
            )
            if problem["type"] in ("float_parsing", "int_parsing"):
                cause += _way_out_of_text(str(problem["input"]))
        lines.append(f"{key}: {cause}" if key else cause)
    return "\n".join(lines)


def _way_out_of_text(text: str) -> str:
    """A hint for text that stands where a number belongs."""
    if ":" in text:
        return "; a range goes on an axis, under `sweeps:`"
    if re.search(r"\d(,?\s+|;\s*)[-+.]?\d", text):
        return "; write several values as [0, 5, 10]"
    return "; write null to leave it out" if text.lower() == "none" else ""
