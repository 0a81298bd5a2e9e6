"""Expand a config's sweeps into a plan, checking every point before any job starts."""

from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from mnnoma.errors import InputError
from mnnoma.model.channel_settings import ChannelSettings, refuse_unused
from mnnoma.model.limits import check_size
from mnnoma.model.settings import LinkSettings
from mnnoma.sweep.planning.config import SECTION_OF, SECTIONS, Config, SystemSettings
from mnnoma.sweep.planning.draws import channel_identity, check_channel, users_per_size
from mnnoma.sweep.planning.keys import MODEL_REVISION, digest, hashed_settings
from mnnoma.sweep.planning.methods import plan_methods
from mnnoma.sweep.planning.plan import Draw, Plan, Point, Sweep
from mnnoma.sweep.planning.source import source_digest

MAX_POINTS = 2_000
MAX_RATES = 100_000_000


def make_plan(config: Config, folder: Path) -> Plan:
    """The plan of `config`, whose own schemes and channel files are relative to `folder`."""
    points = sum(prod(map(len, axes.values())) for axes in config.sweeps.values())
    if points > MAX_POINTS:
        raise InputError(
            f"sweeps: found {points:,} points, and the limit is {MAX_POINTS:,}; "
            "list fewer values, or split the grid over several configs"
        )
    resolved = config.model_dump(mode="json", exclude={"output", "recompute", "cluster", "sweeps"})
    methods = plan_methods(config, folder)
    plan = Plan(resolved, config.cluster, {}, {}, methods, {}, source_digest(), config.recompute)
    grids = {name: _grid(config, name) for name in config.sweeps}
    _check_cube_size(config, [[system for system, _ in grid] for _, grid in grids.values()])
    refuse_unused(channel for _, grid in grids.values() for _, channel in grid)
    identities: dict[str, str] = {}
    for name, (axes, grid) in grids.items():
        keys = []
        for system, channel in grid:
            if channel.path is not None:
                file = (folder / Path(channel.path).expanduser()).absolute()
                channel = channel.model_copy(update={"path": str(file)})
            keys.append(_add_point(plan, system, _add_draw(plan, system, channel, identities)))
        plan.sweeps[name] = Sweep(axes, keys)
    return plan


def _grid(config: Config, sweep: str) -> tuple[dict[str, list[Any]], list[tuple[Any, Any]]]:
    """A sweep's axes with their values validated, and the (system, channel) of each point."""
    given = config.sweeps[sweep]
    base = {name: getattr(config, name).model_dump() for name in SECTIONS}
    axes: dict[str, list[Any]] = {key: [None] * len(values) for key, values in given.items()}
    grid = []
    for indices in product(*(range(len(values)) for values in given.values())):
        at = dict(zip(given, indices, strict=True))
        sections = {}
        for name, model in SECTIONS.items():
            changes = {key: given[key][i] for key, i in at.items() if SECTION_OF[key] == name}
            sections[name] = model.checked(base[name] | changes, f"sweeps.{sweep}")
        for key, i in at.items():
            axes[key][i] = getattr(sections[SECTION_OF[key]], key)
        grid.append((sections["system"], sections["channel"]))
    for key, values in axes.items():
        if not all(isinstance(value, str | float | int) for value in values):
            raise InputError(
                f"sweeps.{sweep}.{key}: only single numbers or words make an axis, found "
                f"{given[key]}; set it under '{SECTION_OF[key]}:', one config for each value"
            )
        if len(set(values)) < len(values):
            raise InputError(f"sweeps.{sweep}.{key}: {values} repeats a value; list each once")
    return axes, grid


def _check_cube_size(config: Config, grids: list[list[SystemSettings]]) -> None:
    places = sum(len(grid) * max(system.users for system in grid) for grid in grids)
    rates = places * config.trials * len(config.schemes)
    if rates > MAX_RATES:
        raise InputError(
            f"sweeps: points x users x trials x schemes make {rates:,} rates "
            f"({rates * 16 / 1e9:,.1f} GB of cubes), and the limit is {MAX_RATES:,}; "
            "lower trials, or split the grid over several configs"
        )


def _add_draw(
    plan: Plan, system: SystemSettings, channel: ChannelSettings, identities: dict[str, str]
) -> str:
    """Add the draw of these settings. `identities` saves reading a channel file at each point."""
    sizes = list(system.fft_sizes)
    shares = None if system.user_shares is None else list(system.user_shares)
    counts = users_per_size(sizes, shares, system.users)
    rate = max(sizes) * system.base_spacing_khz * 1e3
    settings = channel.model_dump(mode="json")
    if (known := digest(settings, sizes, counts, rate)) not in identities:
        try:
            check_size([size for size, n in zip(sizes, counts, strict=True) for _ in range(n)])
        except InputError as error:
            raise InputError(f"system.users and system.fft_sizes: {error}") from None
        check_channel(channel, trials=plan.trials, users=system.users, sample_rate_hz=rate)
        identities[known] = digest(channel_identity(channel, rate))
    key = digest(MODEL_REVISION, plan.config["seed"], identities[known], sizes, counts, rate)
    subcarriers = sum(size * n for size, n in zip(sizes, counts, strict=True))
    draw = Draw(settings, identities[known], system.users, sizes, shares, rate, subcarriers)
    plan.draws.setdefault(key, draw)
    return key


def _add_point(plan: Plan, system: SystemSettings, draw: str) -> str:
    link = system.model_dump(mode="json", include=set(LinkSettings.model_fields))
    if isinstance(link["min_rate"], list) and len(set(link["min_rate"])) == 1:
        link["min_rate"] = link["min_rate"][0]
    key = digest(draw, hashed_settings(link, LinkSettings))
    if key not in plan.points:
        plan.points[key] = Point(draw, link, list(system.fft_sizes))
        plan.draws[draw].points.append(key)
    return key
