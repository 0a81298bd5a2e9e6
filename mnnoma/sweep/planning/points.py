"""The settings at each point of a sweep: the sections, with its case and axes laid over them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import isclose
from typing import Any, Literal, get_args, get_origin

from mnnoma.errors import InputError
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.validation import nearest
from mnnoma.sweep.planning.axes import CASE
from mnnoma.sweep.planning.config import SECTION_OF, SECTIONS, Config
from mnnoma.sweep.planning.system import SERVICES_FORM, SIZES_FORM, Group, Service, SystemSettings

Sections = dict[str, dict[str, Any]]

NEEDS_ANOTHER: dict[str, tuple[Callable[[SystemSettings], bool], str]] = {
    "mcs_margin_db": (
        lambda system: system.mcs_table is not None,
        "without an mcs_table; set that to qam64, qam256 or qam64_low, or use snr_gap_db for a "
        "margin on Shannon rates",
    ),
    "antenna_correlation": (
        lambda system: system.antennas > 1,
        "with one antenna; set antennas under 'system:', or remove antenna_correlation",
    ),
}
"""The keys that some points of a grid may ignore: where each acts, and what to say if nowhere."""


@dataclass(frozen=True)
class PointSettings:
    where: str
    """Its sweep and its place there, for messages."""
    labels: dict[str, Any]
    """Its value on each axis."""
    system: SystemSettings
    channel: ChannelSettings
    used_subcarriers: int | None
    """The band in this point's narrowest spacing; `system` holds the number as it was written."""

    @cached_property
    def groups(self) -> list[Group]:
        return self.system.groups(self.channel)

    @property
    def bandwidth_hz(self) -> float:
        used = self.used_subcarriers or max(self.system.sizes)
        return used * self.system.narrowest_spacing_khz * 1e3

    def value(self, key: str) -> Any:
        """The checked value of a setting, named as an axis is."""
        service, _, name = key.rpartition(".")
        if service:
            return getattr((self.system.services or {})[service], name)
        return getattr(getattr(self, SECTION_OF[key]), key)


def sweep_points(config: Config, sweep: str) -> tuple[dict[str, list[Any]], list[PointSettings]]:
    """A sweep's axes with their values checked, and its points, the last axis varying fastest."""
    given = config.sweeps[sweep]
    base = {name: getattr(config, name).model_dump(exclude_unset=True) for name in SECTIONS}
    values = {key: list(axis) for key, axis in given.items()}  # of `case`, the labels
    axes = {key: list(axis) for key, axis in values.items()}
    points = []
    for indices in product(*(range(len(axis)) for axis in values.values())):
        at = dict(zip(values, indices, strict=True))
        point = _point(sweep, base, {key: values[key][i] for key, i in at.items()}, given.get(CASE))
        for key, i in at.items():
            axes[key][i] = point.labels[key]
        points.append(point)
    for key, axis in axes.items():
        if not all(isinstance(value, str | float | int) for value in axis):
            raise InputError(
                f"sweeps.{sweep}.{key}: an axis takes only single numbers or words, found "
                f"{given[key]}; for anything else write case: {{a label: {{{key}: ...}}, ...}}"
            )
        if len(set(axis)) < len(axis):
            raise InputError(f"sweeps.{sweep}.{key}: {axis} repeats a value; list each once")
    for key in given:
        refuse_without_effect(f"sweeps.{sweep}", key, points)
    for label, case in given.get(CASE, {}).items():
        for key in case:
            own = [point for point in points if point.labels[CASE] == label]
            refuse_without_effect(f"sweeps.{sweep}.case.{label}", key, own)
    return axes, points


def band_warnings(sweep: str, points: list[PointSettings]) -> list[str]:
    """Say so if the band differs between points as a side effect of their spacings or sizes."""
    first: dict[Any, PointSettings] = {}
    for point in points:
        other = first.setdefault(
            (point.system.used_subcarriers, point.system.sample_rate_mhz), point
        )
        if not isclose(point.bandwidth_hz, other.bandwidth_hz):
            one, two = (
                f"{p.bandwidth_hz / 1e6:g} MHz at {_text(p.labels)}" for p in (other, point)
            )
            return [
                f"sweeps.{sweep}: the band is {one}, but {two}, so their bit/s/Hz refer to "
                "different bands. To change a spacing within one band, use `services:`, and set "
                "used_subcarriers under `system:` if at all."
            ]
    return []


def place_text(sweep: str, labels: Mapping[str, Any]) -> str:
    """How messages name the point of a sweep that has these values on its axes."""
    return f"sweeps.{sweep}" + (f", at {_text(labels)}" if labels else "")


def _point(sweep: str, base: Sections, labels: dict[str, Any], cases: Any) -> PointSettings:
    section = f"sweeps.{sweep}" + (f".case.{labels[CASE]}" if cases else "")
    case = cases[labels[CASE]] if cases else {}
    on_axes = {key: value for key, value in labels.items() if key != CASE}
    in_case = _laid_over(base, case, section)
    values = _laid_over(in_case, on_axes, section)
    system = SystemSettings.checked(values["system"], section)
    channel = ChannelSettings.checked(values["channel"], section)
    where = place_text(sweep, labels)
    written_for = in_case if "used_subcarriers" in case else base
    used = _same_band(system, written_for["system"], where)
    point = PointSettings(where, labels, system, channel, used)
    return replace(point, labels=labels | {key: _label(key, point.value(key)) for key in on_axes})


def _label(key: str, value: Any) -> Any:
    """A value as its axis holds it. Among words, null is the word "none", which means the same."""
    if value is None and key in SECTION_OF:
        options = get_args(SECTIONS[SECTION_OF[key]].model_fields[key].annotation)
        return "none" if any(get_origin(option) is Literal for option in options) else None
    return value


def _laid_over(base: Sections, changes: Mapping[str, Any], section: str) -> Sections:
    """A copy of the sections with `changes`, whose keys are named as axes are."""
    sections = {name: dict(values) for name, values in base.items()}
    system = sections["system"]
    if "services" in changes:
        for key in SERVICES_FORM if changes["services"] is None else SIZES_FORM:
            system.pop(key, None)
    for key, value in changes.items():
        if key in SECTION_OF:
            sections[SECTION_OF[key]][key] = value
    for key, value in changes.items():
        if key not in SECTION_OF:
            name, _, setting = key.rpartition(".")
            services = system.get("services")
            if not isinstance(services, Mapping) or name not in services:
                known = nearest(name, services) if isinstance(services, Mapping) else ""
                raise InputError(
                    f"{section}: {key!r} needs a service {name!r}; "
                    f"{known or 'there are none under system.services'}"
                )
            if isinstance(service := services[name] or {}, Mapping):
                system["services"] = {**services, name: {**service, setting: value}}
    return sections


def _same_band(system: SystemSettings, written_for: dict[str, Any], where: str) -> int | None:
    """`used_subcarriers`, counted again where a case or axis has changed the narrowest spacing."""
    if (used := system.used_subcarriers) is None:
        return None
    keys = {*SIZES_FORM, *SERVICES_FORM} - {"user_shares"}
    before = SystemSettings.checked({k: v for k, v in written_for.items() if k in keys}, where)
    if system.services is None and not isclose(system.sample_rate_hz, before.sample_rate_hz):
        return used  # the whole system is scaled, and `band_warnings` says so
    now = used * before.narrowest_spacing_khz / system.narrowest_spacing_khz
    if not isclose(now, round(now)):
        raise InputError(
            f"{where}: used_subcarriers gives a band of {used} x {before.narrowest_spacing_khz:g} "
            f"kHz, which is {now:g} subcarriers of {system.narrowest_spacing_khz:g} kHz; choose a "
            "band that is a whole number of them"
        )
    return round(now)


def refuse_without_effect(section: str, key: str, points: list[PointSettings]) -> None:
    """Refuse a key that acts at none of the points it is set for: it would seem not to matter."""
    if key in NEEDS_ANOTHER:
        acts, way_out = NEEDS_ANOTHER[key]
        if any(point.value(key) for point in points) and not any(acts(p.system) for p in points):
            raise InputError(f"{section}: {key} has no effect {way_out}")
    if key in Service.model_fields and all(
        point.system.services
        and all(getattr(service, key) is not None for service in point.system.services.values())
        for point in points
    ):
        name = next(iter(points[0].system.services or {}))
        raise InputError(
            f"{section}: {key} has no effect, since every service sets its own; "
            f"name one, as in {name}.{key}"
        )


def _text(labels: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} = {value:g}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in labels.items()
    )
