"""One array of taps from a file: which variable, how large, and which axis is which."""

import math
from pathlib import Path

import numpy as np

from mnnoma.channel_files.containers import OPENERS, Variable, open_variables
from mnnoma.errors import InputError
from mnnoma.model.validation import nearest

ARRAY_SUFFIXES = tuple(OPENERS)
MAX_VALUES = 2**26  # 1 GiB of complex numbers
_AXES = ("trial", "user", "tap")


def read_array(path: Path, variable: str | None, axes: str | None) -> np.ndarray:
    """Finite complex taps (trial, user, tap). The size is checked before any value is read."""
    with open_variables(path) as variables:
        name = _choose(path, variables, variable)
        found, source = variables[name], f"{path}, variable {name!r}" if name else str(path)
        if not found.numeric:
            raise InputError(
                f"{source}: it holds {found.kind}, not numbers; save one plain numeric array "
                "(objects are never unpickled)"
            )
        check_values(source, found.shape)
        names = _axis_names(source, found, axes)
        values = found.read()
    # Adds a single trial, or the last axis of length 1 that MATLAB drops.
    values = values.reshape(values.shape + (1,) * (3 - values.ndim))
    order = [names.index(axis) if axis in names else 2 for axis in _AXES]
    taps = np.array(values.transpose(order), complex, order="C")
    if not (finite := np.isfinite(taps)).all():
        trial, user, tap = np.unravel_index(finite.argmin(), taps.shape)
        raise InputError(
            f"{source}: NaN, infinite or missing value at trial {trial}, user {user}, tap {tap} "
            f"(counting from 0), {(~finite).sum()} in all; write 0 where there is no path"
        )
    return taps


def check_values(source: object, shape: tuple[int, ...]) -> None:
    """Refuse an array that is empty or too large to hold."""
    count = math.prod(map(int, shape))
    shown = " x ".join(map(str, shape))
    if count == 0:
        raise InputError(f"{source}: the array of shape {shown} is empty; save it again")
    if count > MAX_VALUES:
        raise InputError(
            f"{source}: {shown} taps are too large an array: they need {count * 16 / 2**30:,.1f} "
            f"GiB and the limit is {MAX_VALUES * 16 / 2**30:g} GiB; save fewer trials or taps"
        )


def _choose(path: Path, variables: dict[str, Variable], wanted: str | None) -> str:
    if wanted is not None:
        if "" in variables:
            raise InputError(f"{path}: it holds one array without a name; remove `variable`")
        if variables and wanted.strip("/") not in variables:
            raise InputError(f"{path}: no variable {wanted!r}; {nearest(wanted, variables)}")
    if not variables:
        raise InputError(f"{path}: it holds no array; save the taps as (trial, user, tap)")
    if wanted is not None:
        return wanted.strip("/")
    # Scalars and vectors saved beside the taps, such as a sample rate, are no candidates.
    candidates = [
        name
        for name, found in variables.items()
        if found.numeric and (len(found.shape) > 2 or sum(n > 1 for n in found.shape) == 2)
    ] or list(variables)
    if len(candidates) > 1:
        listed = ", ".join(f"{name!r} {variables[name].shape}" for name in candidates[:20])
        raise InputError(f"{path}: ambiguous which array holds the taps: {listed}; set `variable`")
    return candidates[0]


def _axis_names(source: str, found: Variable, axes: str | None) -> tuple[str, ...]:
    labels = tuple(label.lower().removesuffix("s") for label in found.labels)
    if axes is not None:
        names = tuple(axes.split(","))
    else:
        names = labels if sorted(labels) == sorted(_AXES) else _AXES
    if len(names) != len(found.shape) and not (found.matlab and axes and len(found.shape) == 2):
        raise InputError(
            f"{source}: its shape {found.shape} does not fit the axes {','.join(names)}; save one "
            "antenna's taps with three axes, or set `axes` (user,tap for a single trial)"
        )
    if any(label in _AXES and label != name for label, name in zip(labels, names, strict=False)):
        raise InputError(
            f"{source}: the file calls its axes {','.join(found.labels)}, which is not "
            f"{','.join(names)}; set `axes` to match"
        )
    return names
