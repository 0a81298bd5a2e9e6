"""The scenario behind any cell of a cube, from the cube's own `replay` group."""

import shutil
from collections.abc import Mapping
from dataclasses import asdict
from math import isclose
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr

from mnnoma.errors import InputError
from mnnoma.sweep.planning.plan import Plan, Point
from mnnoma.sweep.store.channel_store import ChannelReader
from mnnoma.sweep.store.integrity import check_cube
from mnnoma.sweep.store.variables import FORMAT_VERSION, READABLE_FORMATS

if TYPE_CHECKING:
    from mnnoma.model.scenario import Scenario


def write_replay(plan: Plan, name: str, channels: Path, cube: Path) -> None:
    """Add to `cube` the channels and every setting of a sweep, so that it needs nothing else."""
    sweep = plan.sweeps[name]
    index: dict[str, Any] = {
        "trials": plan.trials,
        "axes": list(sweep.axes.items()),
        "points": [asdict(plan.points[key]) for key in sweep.points],
    }
    root = zarr.open_group(cube, mode="a", zarr_format=3, use_consolidated=False)
    root.attrs["format_version"] = FORMAT_VERSION
    root.create_group("replay", attributes=index)
    for draw in {plan.points[key].draw for key in sweep.points}:
        shutil.copytree(channels / draw, cube / "replay" / draw)


def replay(cube: str | PathLike[str], trial: int, **axes: Any) -> "Scenario":
    """The Scenario behind one cell of a cube: `replay("results/snr.zarr", trial=7, snr_db=10)`.

    Give a value for each axis of the sweep; an axis with a single value may be left out. A
    service's axis is given as `**{"train.speed_kmh": 500}`.
    """
    cube = Path(cube).expanduser()
    index = _read_index(cube)
    values = dict(index["axes"])
    valid = "; ".join(f"{axis}: {choices}" for axis, choices in values.items()) or "none"
    if unknown := [axis for axis in axes if axis not in values]:
        raise InputError(f"{cube} has no axis {unknown[0]!r}; its axes are {valid}")
    place = 0
    for axis, choices in values.items():
        if axis not in axes and len(choices) > 1:
            raise InputError(f"{cube} needs a value for {axis}; its axes are {valid}")
        place = place * len(choices) + _position(axis, axes.get(axis, choices[0]), choices)
    trial = _plain(trial)
    if not isinstance(trial, int) or not 0 <= trial < index["trials"]:
        raise InputError(f"trial: {cube} has trials 0 to {index['trials'] - 1}, found {trial!r}")
    point = Point(**index["points"][place])
    return ChannelReader(cube / "replay" / point.draw).inputs(trial).scenario(point)


def replay_call(cube: Path, trial: int, axes: Mapping[str, Any]) -> str:
    """The text of the call that replays a cell."""
    keywords = "".join(
        f", {axis}={value!r}" if axis.isidentifier() else f", **{ {axis: value}!r}"
        for axis, value in axes.items()
    )
    return f"mnnoma.replay({str(cube)!r}, trial={trial}{keywords})"


def _read_index(cube: Path) -> dict[str, Any]:
    check_cube(cube)
    try:
        root = zarr.open_group(cube, mode="r", use_consolidated=False)
        version, index = root.attrs["format_version"], root.get("replay")
    except (OSError, ValueError, KeyError):
        raise InputError(f"{cube} is not a cube; give a path such as results/snr.zarr") from None
    if version not in READABLE_FORMATS:
        raise InputError(f"{cube} has format version {version}; upgrade mnnoma to replay it")
    if index is None:
        raise InputError(f"{cube} was saved without its channels; replay the original cube")
    return dict(index.attrs)


def _plain(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value


def _position(axis: str, value: Any, choices: list[Any]) -> int:
    value = _plain(value)
    if np.ndim(value) == 0 and value in choices:
        return choices.index(value)
    for position, choice in enumerate(choices):
        if isinstance(choice, str):
            if str(value).lower() == choice.lower():
                return position
        elif isinstance(value, Real) and isclose(value, choice):
            return position
    raise InputError(f"{axis}: the cube has {choices}, found {value!r}")
