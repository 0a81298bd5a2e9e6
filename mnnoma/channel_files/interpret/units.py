"""Units, and what the scale of the values says about them."""

from collections.abc import Iterator

import numpy as np

from mnnoma.channel_files.findings import Finding

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
LONG_DELAY_S = 1e-4  # 30 km
_TINY_DELAY_S = 1e-10  # 3 cm
_LEAST_LOSS_DB = 20
_ENOUGH_VALUES = 10  # to conclude something from the fact that all of them are small


def from_polar(amplitude: np.ndarray, phase: np.ndarray, phase_unit: str) -> np.ndarray:
    return amplitude * np.exp(1j * (np.radians(phase) if phase_unit == "deg" else phase))


def look_like_decibels(values: np.ndarray) -> bool:
    """Amplitudes have a mean near 0 or are small. Gains in dB are mostly well below 0."""
    if values.imag.any():
        return False
    levels = values.real[np.isfinite(values) & (values != 0)].astype(float)
    if levels.size < 2 or np.abs(levels).max() > 400:
        return False
    gains = levels.min() < -6 and levels.max() < -levels.min() / 2
    return bool(gains and levels.mean() < -0.25 * levels.std()) or _are_losses(levels)


def look_like_seconds(values: np.ndarray) -> bool:
    """Whether they are as small as delays in seconds. NaN and -1 are padding."""
    delays = values[np.isfinite(values) & (values != -1)]
    return bool(delays.size and delays.min() >= 0 and 0 < delays.max() < 10 * LONG_DELAY_S)


def likely_delay_unit(delays: np.ndarray) -> str:
    positive = delays[np.isfinite(delays) & (delays > 0)]
    # A quartile, because Sionna gives its paths without gain a delay of about a second.
    if positive.size == 0 or np.quantile(positive, 0.25) < LONG_DELAY_S:
        return "s"
    return "ns" if positive.max() > 20 else "us"


def likely_phase_unit(phase: np.ndarray) -> str:
    return "deg" if (np.abs(phase) > 4 * np.pi).any() else "rad"


def of_linear_gains(gain: np.ndarray) -> Iterator[Finding]:
    if look_like_decibels(gain):
        low, high = np.nanmin(gain.real), np.nanmax(gain.real)
        yield Finding(
            f"the gains are all real, from {low:.3g} to {high:.3g}, and look like dB",
            "If they are, set `gain_unit: db` (an array's phases go second in `variable`); if not, "
            "`gain_unit: linear`"
            + (". Losses must first be saved with a minus sign" if _are_losses(gain.real) else ""),
            {"gain_unit": "db"},
        )


def of_gains_in_db(gain_db: np.ndarray, from_header: bool) -> Iterator[Finding]:
    if _are_losses(gain_db):
        yield Finding(
            f"every gain is above {_LEAST_LOSS_DB} dB, as path losses are",
            "If they are losses, the weakest path is read as the strongest, so save them with a "
            "minus sign",
        )
    if (
        from_header
        and gain_db.size >= _ENOUGH_VALUES
        and 0 <= gain_db.min() < gain_db.max() / 2 <= 1
    ):
        yield Finding(
            f"all gains lie between 0 and {gain_db.max():.3g} dB, so all paths are equally strong",
            "If they are not in dB, set `gain_unit: linear`; if they are, `gain_unit: db`",
            {"gain_unit": "linear"},
        )


def of_delays(name: str, delay: np.ndarray, unit: str) -> Iterator[Finding]:
    if 0 < np.abs(delay).max(initial=0) * SECONDS[unit] < _TINY_DELAY_S:
        likely = next(
            other for other, size in SECONDS.items() if np.ptp(delay) * size < LONG_DELAY_S
        )
        sign = f"every delay in {name} is far under a nanosecond, so each channel is one flat tap"
        if likely == unit:
            yield Finding(sign, "Check how they were written")
        else:
            advice = f"If they are in {likely}, set `delay_unit: {likely}`"
            yield Finding(sign, advice, {"delay_unit": likely})


def of_phases(name: str, phase: np.ndarray, unit: str) -> Iterator[Finding]:
    largest = np.abs(phase[np.isfinite(phase)]).max(initial=0)
    if unit == "rad" and likely_phase_unit(phase) == "deg":
        yield Finding(
            f"the phases in {name} reach {largest:.4g}, far beyond 2 pi",
            "If they are in degrees, set `phase_unit: deg`; if not, `phase_unit: rad`",
            {"phase_unit": "deg"},
        )
    if unit == "deg" and phase.size >= _ENOUGH_VALUES and 0 < largest <= 2 * np.pi:
        yield Finding(
            f"the phases in {name} stay within {largest:.3g} degrees",
            "If they are in radians, set `phase_unit: rad`; if not, `phase_unit: deg`",
            {"phase_unit": "rad"},
        )


def _are_losses(level_db: np.ndarray) -> bool:
    levels = level_db[np.isfinite(level_db) & (level_db != 0)]
    return bool(levels.size > 1 and levels.min() > _LEAST_LOSS_DB)
