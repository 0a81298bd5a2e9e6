"""Expand a config's sweeps into a plan, checking every point before any job starts."""

from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.settings import LinkSettings
from mnnoma.sweep.planning.axes import CASE
from mnnoma.sweep.planning.checks import (
    check_cube_size,
    check_point,
    check_point_count,
    lead_in_warnings,
    lineup_warnings,
    refuse_idle_settings,
    rest_warnings,
    unread_warnings,
)
from mnnoma.sweep.planning.config import Config
from mnnoma.sweep.planning.draws import channel_identity, check_channel, line_up
from mnnoma.sweep.planning.keys import MODEL_REVISION, digest, point_key
from mnnoma.sweep.planning.methods import plan_methods
from mnnoma.sweep.planning.plan import Draw, Plan, Point, Sweep
from mnnoma.sweep.planning.points import PointSettings, band_warnings, sweep_points
from mnnoma.sweep.planning.result_keys import result_key
from mnnoma.sweep.planning.source import source_digest
from mnnoma.sweep.planning.system import PER_SIZE, SystemSettings
from mnnoma.sweep.planning.trial_checks import check_first_trials


def make_plan(config: Config, folder: Path) -> Plan:
    """The plan of `config`, whose own schemes and channel files are relative to `folder`."""
    check_point_count(config)
    resolved = config.model_dump(mode="json", exclude={"output", "recompute", "cluster", "sweeps"})
    methods = plan_methods(config, folder)
    plan = Plan(resolved, config.cluster, {}, {}, methods, {}, source_digest(), config.recompute)
    grids = {name: sweep_points(config, name) for name in config.sweeps}
    check_cube_size(config, [points for _, points in grids.values()])
    all_points = [point for _, points in grids.values() for point in points]
    refuse_idle_settings(all_points)
    checks = _ChannelChecks(folder, config.trials)
    for name, (axes, points) in grids.items():
        keys, warnings = [], band_warnings(name, points) + rest_warnings(points, all_points)
        warnings += unread_warnings(points, plan.schemes)
        lead_ins: dict[tuple[int, int], str] = {}
        for point in points:
            draw, found = _add_draw(plan, point, checks)
            keys.append(_add_point(plan, point, draw))
            warnings += found
            lead_ins |= lead_in_warnings(point, plan.draws[draw], known=lead_ins)
        warnings += lead_ins.values()
        cases = to_jsonable_python(config.sweeps[name].get(CASE, {}))
        named = any(point.system.services for point in points)
        services = [[group.name for group in point.groups] for point in points if named]
        plan.sweeps[name] = Sweep(axes, keys, cases, services, list(dict.fromkeys(warnings)))
    check_first_trials(plan)
    return plan


class _ChannelChecks:
    """Checks each different channel of a config once, since that may read a large file."""

    def __init__(self, folder: Path, trials: int) -> None:
        self._folder = folder
        self._trials = trials
        self._found: dict[Any, tuple[dict[str, Any], str, tuple[str, ...]]] = {}

    def __call__(
        self, channel: ChannelSettings, system: SystemSettings, band_hz: float | None
    ) -> tuple[dict[str, Any], str, tuple[str, ...]]:
        """The channel as a Draw holds it, the hash of its identity, and its warnings."""
        users, antennas, rate_hz = system.users, system.antennas, system.sample_rate_hz
        if antennas == 1 and channel.antenna_correlation:
            channel = channel.model_copy(update={"antenna_correlation": 0.0})
        if (key := (channel, users, antennas, rate_hz, band_hz)) not in self._found:
            if channel.path is not None:
                file = (self._folder / Path(channel.path).expanduser()).absolute()
                channel = channel.model_copy(update={"path": str(file)})
            warnings = check_channel(
                channel,
                trials=self._trials,
                users=users,
                sample_rate_hz=rate_hz,
                bandwidth_hz=band_hz,
                antennas=antennas,
            )
            identity = digest(channel_identity(channel, rate_hz, band_hz))
            self._found[key] = channel.model_dump(mode="json"), identity, warnings
        return self._found[key]


def _add_draw(plan: Plan, point: PointSettings, checks: _ChannelChecks) -> tuple[str, list[str]]:
    """The key of the point's draw, and the warnings of its channels and services."""
    system, groups = point.system, point.groups
    sizes, rate = system.sizes, system.sample_rate_hz
    # A user's service must not depend on any spacing, or cases would not be paired.
    precedence = list(range(len(groups), 0, -1)) if system.services else sizes
    lineup = line_up([group.share for group in groups], precedence, system.users)
    check_point(point, lineup)

    shapes_taps = any(group.channel.is_fitted(rate) for group in groups)
    band = point.bandwidth_hz if shapes_taps and point.bandwidth_hz < rate else None
    found = [checks(group.channel, system, band) for group in groups]
    channels, identities, warnings = map(list, zip(*found, strict=True))
    counts = [lineup.count(group) for group in range(len(groups))]
    identity = identities if system.services else identities[0]
    antennas = [system.antennas] if system.antennas > 1 else []
    key = digest(MODEL_REVISION, plan.config["seed"], identity, sizes, counts, rate, *antennas)
    plan.draws.setdefault(
        key, Draw(channels, identities, sizes, lineup, rate, band, system.antennas)
    )
    return key, [text for texts in warnings for text in texts] + lineup_warnings(point, lineup)


def _add_point(plan: Plan, point: PointSettings, draw: str) -> str:
    system, groups = point.system, point.groups
    link = system.model_dump(mode="json", include=set(LinkSettings.model_fields))
    link["base_spacing_khz"] = system.narrowest_spacing_khz
    link["used_subcarriers"] = point.used_subcarriers
    link["users_per_subcarrier"] = system.load_limit
    if system.mcs_table is None:
        link["mcs_margin_db"] = 0.0
    for key in PER_SIZE:
        values = [getattr(group, key) for group in groups]
        link[key] = values if len(set(values)) > 1 else values[0]
    # Only what acts, so that points which differ in nothing else share their results.
    motion: dict[str, Any] = {}
    for key in ("doppler_hz", "max_offset_hz"):
        if any(values := [getattr(group, key) for group in groups]):
            motion[key] = values
    if system.csi_age_ms and "doppler_hz" in motion:
        motion["csi_age_ms"] = system.csi_age_ms
    if system.csi_error_db is not None:
        motion["csi_error_db"] = system.csi_error_db
    key = point_key(draw, link, motion)
    if key not in plan.points:
        plan.points[key] = new = Point(draw, link, system.sizes, motion)
        plan.draws[draw].points.append(key)
        plan.results[key] = [result_key(new, plan.draws[draw], method) for method in plan.methods]
    return key
