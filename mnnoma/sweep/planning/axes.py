"""The axes of a sweep as a config spells them: lists, ranges and labelled cases."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

CASE = "case"
MAX_POINTS = 2_000

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
_RANGE = re.compile(f"{_NUMBER}:(?:{_NUMBER}:)?{_NUMBER}")


def axis_values(given: Any, ranges: bool) -> list[Any]:
    """One value or several as a list. With `ranges`, `first:step:last` stands for its numbers."""
    values: list[Any] = []
    for value in given if isinstance(given, list | tuple) else [given]:
        is_range = ranges and isinstance(value, str) and ":" in value
        values += _range(value) if is_range else [value]
    if not values:
        raise ValueError("has no values; list at least one")
    return values


def cases(given: Any) -> dict[str, dict[str, Any]]:
    """By label, the settings of each case."""
    example = "such as {mixed: {}, narrow: {fft_sizes: [512]}}"
    if not isinstance(given, Mapping) or not given:
        raise ValueError(f"takes labelled sets of settings {example}, found {given!r}")
    for label, settings in given.items():
        if not str(label).strip() or re.search(r"[\x00-\x1f]", str(label)):
            raise ValueError(f"needs labels of one line of text, found {label!r}")
        if not isinstance(settings, Mapping | None):
            raise ValueError(f"takes sets of settings {example}, found {label}: {settings!r}")
    return {str(label): dict(settings or {}) for label, settings in given.items()}


def _range(text: str) -> list[float | int]:
    """As in MATLAB: the step is 1 if left out, and the last value counts if a step lands on it."""
    if not (match := _RANGE.fullmatch(text)):
        raise ValueError(f"has {text!r}, which is not a range such as 0:5:30 (first:step:last)")
    # In decimals, 0:0.1:0.3 ends on the very 0.3 that a list would hold.
    first, step, last = map(Decimal, match.groups("1"))
    if not step or (last - first) / step < 0:
        raise ValueError(f"has the range {text}, which is empty; write first:step:last")
    if (steps := (last - first) / step) >= MAX_POINTS:
        raise ValueError(f"has the range {text}, which is over the limit of {MAX_POINTS:,} points")
    numbers = [first + k * step for k in range(int(steps) + 1)]
    return [int(number) if number == int(number) else float(number) for number in numbers]
