"""Signs that a file holds something else than it is read as.

Each `of_` function returns its warnings, which name the likely cause and the option that mends it.
"""

import re

import numpy as np

from mnnoma.channel_files.links import SECONDS, Samples

_LONG_AXIS = 24
_TINY_DELAY_S = 1e-10
_LEAST_LOSS_DB = 20
_ANOTHER_LINK = re.compile(r"((rx|tx|bs|ue)_)?(ant|antenna|rx|tx|bs|symbol|slot)(_id|_index|_idx)?")
_SAMPLED_LINKS = 2000


def of_samples(source: str, samples: Samples) -> list[str]:
    values = samples.values
    count = values.shape[2]
    if samples.axis == "subcarrier":
        return _of_response(source, values) if count > 2 else []
    as_response = "call that axis `subcarrier` in `axes` and set `file_spacing_khz`"
    if is_response(values, axis=2):
        return [
            f"{source}: the energy is spread over all {count} taps, as in a frequency response. "
            f"If it is one, {as_response}."
        ]
    if count >= 2 * _LONG_AXIS and _weakest_quarter(profile_along(values, 2)) > 0.15:
        return [
            f"{source}: the energy is spread over all {count} taps, where a channel's dies away. "
            f"Check the order of `axes`; for a frequency response, {as_response}."
        ]
    if looks_like_parts(values, axis=2):
        return [
            f"{source}: each channel has only two real taps, which look like real and imaginary "
            "parts. If they are, call that axis `part` in `axes`."
        ]
    if count >= _LONG_AXIS and _wraps_around(profile_along(values, 2)):
        return [
            f"{source}: the taps die away and rise again at the end, as an inverse FFT wraps them "
            "around, which makes interference that is not there. Save the response itself, lowest "
            f"frequency first; then {as_response}."
        ]
    # Snapshots of a moving user are smooth too, but their taps die away.
    undecaying = count > 1 and not dies_away(values, 2)
    if undecaying and len(values) >= 12 and dies_away(values, 0, share=0.05):
        return [
            f"{source}: the taps do not die away, but its {len(values)} trials do. If those are "
            "the taps, as MATLAB often has them first, call that axis `tap` in `axes`."
        ]
    return [
        f"{source}: the taps do not die away, and its {values.shape[axis]} {name}s run smoothly "
        f"as a frequency response does. If they are one, {as_response}."
        for axis, name in enumerate(["trial", "user"])
        if undecaying and is_response(values, axis) and smoothness(values, axis) > 0.9
    ]


def _of_response(source: str, values: np.ndarray) -> list[str]:
    rows = _rows(values, 2)
    if evenness(profile_along(values, 2)) < 0.15:
        return [
            f"{source}: nearly all the energy is on a few of the {rows.shape[1]} subcarriers, as "
            "with taps. If they are taps, call that axis `tap` in `axes`."
        ]
    if not rows.imag.any() and rows.real.min() >= 0 and np.ptp(rows.real, axis=1).any():
        return [
            f"{source}: the response has sizes but no phases, so the delays of its taps, and the "
            "interference under `isi: true`, are not the channel's. If there are phases, name "
            "them second in `variable` and set `phase_unit`."
        ]
    middle = (rows.shape[1] + 1) // 2
    jumps = np.mean(np.abs(rows - np.roll(rows, 1, axis=1)) ** 2, axis=0)
    measured = rows[:, middle - 1 : middle + 1].any(axis=0)
    guards_inside = not measured.any() and rows[:, -1].any()
    if guards_inside or (measured.all() and jumps[middle] > 10 * (jumps[0] + np.median(jumps))):
        return [
            f"{source}: the response breaks in the middle and joins at its ends, as if it began "
            "at DC. Save it with the lowest frequency first (fftshift)."
        ]
    return []


def of_real_gains(source: str, values: np.ndarray) -> list[str]:
    if not looks_like_decibels(values):
        return []
    losses = " Losses must first be saved with a minus sign." if _are_losses(values) else ""
    return [
        f"{source}: the values are all real, from {np.nanmin(values):.3g} to "
        f"{np.nanmax(values):.3g}, and look like dB. If they are, set `gain_unit: db` (an array's "
        f"phases go second in `variable`); if not, `gain_unit: linear`.{losses}"
    ]


def of_losses(source: str, gain_db: np.ndarray) -> list[str]:
    if not _are_losses(gain_db):
        return []
    return [
        f"{source}: every gain is above {_LEAST_LOSS_DB} dB, as path losses are. If they are "
        "losses, the weakest path is read as the strongest; save them with a minus sign."
    ]


def of_stated_decibels(source: str, gain_db: np.ndarray) -> list[str]:
    if gain_db.size < 10 or not 0 <= gain_db.min() < gain_db.max() / 2 <= 1:
        return of_losses(source, gain_db)
    return [
        f"{source}: all gains lie between 0 and {gain_db.max():.3g} dB, so all paths are equally "
        "strong. If they are not in dB, set `gain_unit: linear`; if they are, `gain_unit: db`."
    ]


def of_delays(source: str, delay: np.ndarray, unit: str) -> list[str]:
    longest = np.abs(delay).max(initial=0)
    if not 0 < longest * SECONDS[unit] < _TINY_DELAY_S:
        return []
    likely = next(name for name, size in SECONDS.items() if np.ptp(delay) * size < 1e-4)
    return [
        f"{source}: every delay is far under a nanosecond (at most "
        f"{longest * SECONDS[unit] * 1e9:.3g} ns), so each channel is one flat tap."
        + (f" If they are in {likely}, set `delay_unit: {likely}`." if likely != unit else "")
    ]


def of_phases(source: str, phase: np.ndarray, unit: str) -> list[str]:
    largest = np.nanmax(np.abs(phase))
    if unit == "rad" and look_like_degrees(phase):
        return [
            f"{source}: the phases reach {largest:.4g} rad, far beyond 2 pi. If they are in "
            "degrees, set `phase_unit: deg`; if not, `phase_unit: rad`."
        ]
    if unit == "deg" and phase.size >= 10 and 0 < largest <= 2 * np.pi:
        return [
            f"{source}: the phases stay within {largest:.3g} degrees. If they are in radians, set "
            "`phase_unit: rad`; if not, `phase_unit: deg`."
        ]
    return []


def names_another_link(title: str) -> bool:
    """Whether a column's title is that of an antenna, a base station or a symbol."""
    return bool(_ANOTHER_LINK.fullmatch(title))


def of_unread_columns(source: str, link: np.ndarray, unread: dict[str, list[str]]) -> list[str]:
    """Columns that split a link's paths into groups. `link` counts from 0, one entry a path."""
    warnings, links = [], link.max() + 1
    for title, cells in unread.items():
        groups = len(set(zip(link.tolist(), cells, strict=True)))
        if names_another_link(title) and groups > links:
            warnings.append(
                f"{source}: all of a user's paths make one channel, whatever their {title}. Keep "
                f"the rows of one {title} alone."
            )
        elif all(map(str.isdecimal, cells)) and 2 * links <= groups <= len(cells) / 2:
            warnings.append(
                f"{source}: with no column trial, all of a user's paths make one channel, whatever "
                f"their {title}. If that counts the trials, call it trial; if not, remove it."
            )
    return warnings


def is_response(values: np.ndarray, axis: int) -> bool:
    """Whether the values run smoothly along a long axis, with energy all over it."""
    if values.shape[axis] < _LONG_AXIS:
        return False
    profile = profile_along(values, axis)
    spread = evenness(profile) > 0.35 and _weakest_quarter(profile[profile > 0]) > 0.03
    return spread and (profile > 0).sum() >= _LONG_AXIS and smoothness(values, axis) > 0.7


def dies_away(values: np.ndarray, axis: int, share: float = 0.2) -> bool:
    """Whether the last third of an axis holds under `share` of the energy, as with taps."""
    profile = profile_along(values, axis)
    return bool(profile[2 * profile.size // 3 :].sum() < share)


def looks_like_parts(values: np.ndarray, axis: int) -> bool:
    """Whether an axis has two real entries of like power, each with both signs."""
    if values.shape[axis] != 2 or values.imag.any():
        return False
    parts = np.nan_to_num(np.moveaxis(values.real, axis, 0).reshape(2, -1).astype(float))
    weaker, stronger = sorted(np.sum(parts**2, axis=1))
    return bool((parts < 0).any() and (parts > 0).any() and weaker > stronger / 5)


def looks_like_decibels(values: np.ndarray) -> bool:
    """Amplitudes have a mean near 0 or are small. Gains in dB are mostly well below 0."""
    if values.imag.any():
        return False
    levels = values.real[np.isfinite(values) & (values != 0)].astype(float)
    if levels.size < 2 or np.abs(levels).max() > 400:
        return False
    gains = levels.min() < -6 and levels.max() < -levels.min() / 2
    return bool(gains and levels.mean() < -0.25 * levels.std()) or _are_losses(levels)


def look_like_degrees(phase: np.ndarray) -> bool:
    return bool((np.abs(phase) > 4 * np.pi).any())


def profile_along(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean share of a channel's energy at each entry of `axis`."""
    return np.mean(np.abs(_rows(values, axis)) ** 2, axis=0)


def evenness(profile: np.ndarray) -> float:
    """Jain's index: 1 if the energy is even, and 1 / length if it is all on one entry."""
    return float(1 / (profile.size * np.sum(profile**2)))


def smoothness(values: np.ndarray, axis: int) -> float:
    """The correlation of neighbours along `axis`, from 0 to 1."""
    rows = _rows(values, axis)
    return float(np.abs(np.vecdot(rows[:, :-1], rows[:, 1:])).mean())


def _are_losses(level_db: np.ndarray) -> bool:
    levels = level_db[np.isfinite(level_db) & (level_db != 0)]
    return bool(levels.size > 1 and levels.min() > _LEAST_LOSS_DB)


def _wraps_around(profile: np.ndarray) -> bool:
    """Whether a profile starts strong, and after a quiet middle rises up to its last entry."""
    quarter = profile.size // 4
    rising = profile[-4] > 0 and (np.diff(profile[-4:]) > 0).all()
    quiet = np.mean(profile[2 * quarter : 3 * quarter])
    return bool(rising and profile[:quarter].sum() > 0.5 and profile[-1] > max(20 * quiet, 1e-4))


def _weakest_quarter(profile: np.ndarray) -> float:
    return min(quarter.sum() for quarter in np.array_split(profile, 4))


def _rows(values: np.ndarray, axis: int) -> np.ndarray:
    """A sample of the vectors along `axis` that are not 0, each with unit energy."""
    vectors = np.moveaxis(values, axis, -1)[None]
    alive = np.argwhere(vectors.any(axis=-1))
    rows = vectors[tuple(alive[:: -(-len(alive) // _SAMPLED_LINKS)].T)].astype(complex)
    rows /= np.abs(rows).max(axis=1, keepdims=True)  # the energy itself may overflow
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
