"""The errors and warnings that show only once a config's sweeps are expanded into points."""

from collections.abc import Container, Mapping
from math import prod

from mnnoma.errors import InputError
from mnnoma.model.band import check_band
from mnnoma.model.channel_settings import refuse_unused
from mnnoma.model.grid import prefix_lengths
from mnnoma.model.limits import check_motion, check_size
from mnnoma.sweep.planning.axes import CASE, MAX_POINTS
from mnnoma.sweep.planning.config import SECTION_OF, Config
from mnnoma.sweep.planning.draws import lead_in_warning
from mnnoma.sweep.planning.plan import Draw, Method
from mnnoma.sweep.planning.points import NEEDS_ANOTHER, PointSettings, refuse_without_effect
from mnnoma.sweep.planning.result_keys import READ_ONLY_BY
from mnnoma.sweep.planning.system import Group, SystemSettings

MAX_RATES = 100_000_000
# Planning holds up to 4 kB for each service at each point, and `status` runs on login nodes.
MAX_SERVICE_POINTS = 32_000


def check_point_count(config: Config) -> None:
    count = sum(prod(map(len, axes.values())) for axes in config.sweeps.values())
    if count > MAX_POINTS:
        raise InputError(
            f"sweeps: found {count:,} points, and the limit is {MAX_POINTS:,}; "
            "list fewer values, or split the grid over several configs"
        )
    cases = [case for axes in config.sweeps.values() for case in axes.get(CASE, {}).values()]
    listed = [config.system.services, *(case.get("services") for case in cases)]
    services = max((len(named) for named in listed if isinstance(named, Mapping)), default=0)
    if count * services > MAX_SERVICE_POINTS:
        raise InputError(
            f"sweeps: found {count:,} points with up to {services:,} services, and their product "
            f"is limited to {MAX_SERVICE_POINTS:,}; split the grid over several configs"
        )


def check_cube_size(config: Config, grids: list[list[PointSettings]]) -> None:
    places = sum(len(grid) * max(point.system.users for point in grid) for grid in grids)
    rates = places * config.trials * len(config.schemes)
    if rates > MAX_RATES:
        raise InputError(
            f"sweeps: points x users x trials x schemes make {rates:,} rates "
            f"({rates * 16 / 1e9:,.1f} GB of cubes), and the limit is {MAX_RATES:,}; "
            "lower trials, or split the grid over several configs"
        )


def refuse_idle_settings(points: list[PointSettings]) -> None:
    """Refuse a key that acts at none of a config's points."""
    spreads: dict[str, bool] = {}
    for point in points:
        for group in point.groups:
            if getattr((point.system.services or {}).get(group.name), "delay_spread_ns", None):
                acts = "delay_spread_ns" in group.channel.in_effect()
                spreads[group.name] = spreads.get(group.name, False) or acts
    for name in (name for name, acts in spreads.items() if not acts):
        raise InputError(
            f"system.services.{name}.delay_spread_ns: has no effect without one of the models "
            "TDL-A to TDL-E; set that, or remove delay_spread_ns"
        )
    for key in NEEDS_ANOTHER:
        refuse_without_effect(SECTION_OF[key], key, points)
    refuse_unused(group.channel for point in points for group in point.groups)


def rest_warnings(sweep: list[PointSettings], config: list[PointSettings]) -> list[str]:
    """Name a sweep's settings that act only on moving users, if nobody in the config moves."""
    if any(group.doppler_hz for point in config for group in point.groups):
        return []
    return [
        f"{key} has no effect, since nobody moves; set speed_kmh, or remove {key}."
        for key in ("carrier_ghz", "csi_age_ms")
        if any(point.value(key) != SystemSettings.model_fields[key].default for point in sweep)
    ]


def unread_warnings(sweep: list[PointSettings], schemes: list[Method]) -> list[str]:
    """Name a sweep's settings that belong to a scheme which the config does not list."""
    return [
        f"{key} has no effect, since it acts on {reader} alone; add {reader} to schemes."
        for key, reader in READ_ONLY_BY.items()
        if not any(scheme.is_own or scheme.name == reader for scheme in schemes)
        and any(point.value(key) != SystemSettings.model_fields[key].default for point in sweep)
    ]


def lineup_warnings(point: PointSettings, lineup: list[int]) -> list[str]:
    """Name each service whose share is above 0, yet too small for one user."""
    return [
        f"With users = {len(lineup)}, the service {group.name} gets no user; raise users or its "
        "share."
        for place, group in enumerate(point.groups)
        if point.system.services and group.share and place not in lineup
    ]


def lead_in_warnings(
    point: PointSettings, draw: Draw, known: Container[tuple[int, int]]
) -> dict[tuple[int, int], str]:
    """By FFT size and CP, unless `known`: a warning where fitting the taps causes ISI."""
    warnings = {}
    places = sorted(set(draw.lineup)) if point.system.isi else []
    sizes = [draw.fft_sizes[place] for place in places]
    for turn, (place, size) in enumerate(zip(places, sizes, strict=True)):
        if point.groups[place].channel.is_fitted(draw.sample_rate_hz):
            numerology = size, int(prefix_lengths(sizes, point.system.cp_fraction)[turn])
            if numerology not in known and (text := lead_in_warning(draw, place, *numerology)):
                warnings[numerology] = f"{point.where}: {text}"
    return warnings


def check_point(point: PointSettings, lineup: list[int]) -> None:
    """Raise now what a Scenario of this point would. `lineup` has each user's group."""
    with_users = [point.groups[place] for place in sorted(set(lineup))]
    _check_band(point, with_users)
    _check_size(point, [point.groups[place].fft_size for place in lineup])
    _check_motion(point, with_users)


def _check_size(point: PointSettings, user_fft_sizes: list[int]) -> None:
    system, used = point.system, point.used_subcarriers
    if used:  # as a Scenario counts them: in the narrowest spacing that has users
        used //= max(system.sizes) // max(user_fft_sizes)
    try:
        check_size(user_fft_sizes, system.antennas, system.block_size, used, system.load_limit)
    except InputError as error:
        key = "services" if system.services else "fft_sizes"
        raise InputError(f"{point.where}: system.users and system.{key}: {error}") from None


def _check_band(point: PointSettings, with_users: list[Group]) -> None:
    used, largest = point.used_subcarriers, max(point.system.sizes)
    widest = min(with_users, key=lambda group: group.fft_size)
    try:
        check_band([largest, widest.fft_size], used, point.system.block_size)
    except InputError as error:
        too_narrow = point.system.services and (used or largest) <= largest
        who = f"service {widest.name}, at {widest.spacing_khz:g} kHz: " if too_narrow else ""
        raise InputError(f"{point.where}: {who}{error}") from None
    if used and used % (wider := largest // max(group.fft_size for group in with_users)):
        raise InputError(
            f"{point.where}: no user has the narrowest spacing, and used_subcarriers = {used} is "
            f"not a whole number of the wider subcarriers; choose a multiple of {wider}"
        )


def _check_motion(point: PointSettings, with_users: list[Group]) -> None:
    for group in point.groups:
        if (group.doppler_hz or group.max_offset_hz) and not point.system.isi:
            raise InputError(
                f"{point.where}: {'speed_kmh' if group.doppler_hz else 'max_offset_hz'} needs "
                "isi: true, since it causes inter-carrier interference (ICI), which "
                "isi: false leaves out"
            )
    for group in with_users:
        try:
            check_motion(group.doppler_hz, group.max_offset_hz, group.spacing_khz * 1e3)
        except InputError as error:
            who = f"service {group.name}" if point.system.services else f"FFT size {group.fft_size}"
            raise InputError(f"{point.where}: {who}: {error}") from None
