"""Which axis of an array is which.

A role is the name of an axis, or the index of the entry that is taken from it.
"""

from itertools import combinations

import numpy as np

from mnnoma.channel_files.formats.variable import Variable
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import AXES, VALUE_AXES, FileOptions

Roles = tuple[str | int, ...]
_OTHER_LABELS = dict.fromkeys(["frequency", "frequencie", "freq"], "subcarrier")
_OTHER_LABELS |= dict.fromkeys(["ant", "rx_ant", "rx_antenna", "bs_antenna"], "antenna")


def value_axis(options: FileOptions) -> str:
    """What the array holds: as `axes` says, or else as the other options imply."""
    if options.axes is not None:
        return next(name for name in options.axes.split(",") if name in VALUE_AXES)
    return "path" if options.delay_variable else "subcarrier" if options.file_spacing_khz else "tap"


def labels_of(found: Variable) -> tuple[str, ...]:
    """The file's own names for the axes, spelt as ours."""
    singular = (label.lower().removesuffix("s") for label in found.labels)
    return tuple(_OTHER_LABELS.get(label, label) for label in singular)


def roles_of(found: Variable, options: FileOptions) -> Roles:
    """One role for each axis of `found`. An axis of length one has the role 0."""
    holds, labels, shape = value_axis(options), labels_of(found), found.shape
    labelled = [label for label, n in zip(labels, shape, strict=False) if n > 1 or label in AXES]
    if options.axes is not None:
        names = options.axes.split(",")
    elif holds in labelled and set(labelled) <= {"trial", "user", "antenna", "part", holds}:
        names = labelled
    else:
        names = ["trial", "user", holds]
    if found.matlab and options.axes:  # MATLAB drops the last axes while their length is 1
        shape += (1,) * (len(names) - len(shape))

    given = [0 if name == "_" else int(name) if name.isdecimal() else name for name in names]
    readings = {
        _placed(given, places, shape)
        for places in combinations(range(len(shape)), len(names))
        if all(axis in places for axis, n in enumerate(shape) if n > 1)
        and all(map(_fits, given, (shape[axis] for axis in places)))
    }
    if len(readings) != 1:
        raise InputError(
            f"the array's shape {found.shape} "
            + ("fits in several ways" if readings else "does not fit")
            + f" the axes {','.join(names)}; set `axes` to name every axis, or just those longer "
            "than 1. The names are trial, user, antenna, part (real and imaginary), and one of "
            "tap, subcarrier (a frequency response) and path (gains with delays); _ or an index "
            "from 0 takes one entry. `mnnoma inspect` proposes them"
        )
    roles = readings.pop()[: len(found.shape)]
    for label, role in zip(labels, roles, strict=False):
        if label in ("trial", "user", "tap") and isinstance(role, str) and label != role:
            raise InputError(
                f"the file calls its axes {','.join(found.labels)}, which is not "
                f"{','.join(names)}; set `axes` to match"
            )
    return roles


def roles_of_delays(
    shape: tuple[int, ...], gain_shape: tuple[int, ...], gain_roles: Roles
) -> Roles:
    """The delays have the gains' axes in the same order, but may lack some, such as antennas."""
    readings = {
        _placed([gain_roles[axis] for axis in axes], long_axes(shape), shape)
        for axes in matching_axes(shape, gain_shape)
    }
    readings = {r for r in readings if "part" not in r and ("path" in r) == ("path" in gain_roles)}
    # Delays differ between trials and users rather than between antennas of the same number.
    named = {roles: len({"trial", "user"} & set(roles)) for roles in readings}
    best = [roles for roles in readings if named[roles] == max(named.values())]
    if len(best) != 1:
        raise InputError(
            f"the delays' shape {shape} "
            + ("fits in several ways" if best else "does not fit")
            + f" the gains' {gain_shape} with these `axes`; check them, or save both arrays with "
            "the same axes"
        )
    return best[0]


def matching_axes(shape: tuple[int, ...], within: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Each way to find the long axes of `shape`, in their order, among those of `within`."""
    own = long_axes(shape)
    ways = [
        axes
        for axes in combinations(long_axes(within), len(own))
        if [within[axis] for axis in axes] == [shape[axis] for axis in own]
    ]
    return [own] if len(shape) == len(within) and own in ways else ways


def long_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(axis for axis, length in enumerate(shape) if length > 1)


def arranged(values: np.ndarray, roles: Roles, holds: str) -> np.ndarray:
    """A view of `values` as (part, trial, user, antenna, `holds`). Absent axes have length 1."""
    order = ["part", "trial", "user", "antenna", holds]
    names = [role for role in roles if isinstance(role, str)]
    absent = [name for name in order if name not in names]
    index = [slice(None) if isinstance(role, str) else role for role in roles]
    taken = values[(*index, *[None] * len(absent))]
    return taken.transpose([(names + absent).index(name) for name in order])


def _fits(role: str | int, length: int) -> bool:
    return role < length if isinstance(role, int) else role != "part" or length == 2


def _placed(roles: list[str | int], places: tuple[int, ...], shape: tuple[int, ...]) -> Roles:
    role_at = dict(zip(places, roles, strict=True))
    return tuple(role_at[axis] if length > 1 else 0 for axis, length in enumerate(shape))
