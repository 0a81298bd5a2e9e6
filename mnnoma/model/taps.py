"""The taps that a scenario is given: their shapes, and their checks."""

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.errors import InputError
from mnnoma.model.arrays import Complexes
from mnnoma.model.limits import MAX_ANTENNAS, MAX_RECEIVED_SNR_DB, MAX_TAPS


def by_antenna(taps: Complexes) -> Complexes:
    """The taps as (user, antenna, tap), also where they were given as (user, tap)."""
    return taps[:, None] if taps.ndim == 2 else taps


def checked_taps(
    name: str, taps: ArrayLike, users: int, snr_db: float, antennas: int | None = None
) -> Complexes:
    """A copy in the given shape. With `antennas`, it must have that many."""
    try:
        checked = np.array(taps, dtype=complex, order="C")
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: expected numbers of shape (user, tap) or (user, antenna, tap); pad shorter "
            "channels with zeros"
        ) from None
    shape = by_antenna(checked).shape
    most = users, MAX_ANTENNAS, MAX_TAPS
    if len(shape) != 3 or shape[0] != users or 0 in shape or np.greater(shape, most).any():
        raise InputError(
            f"{name}: expected shape ({users}, 1 to {MAX_TAPS}) or ({users}, 1 to {MAX_ANTENNAS}, "
            f"1 to {MAX_TAPS}), as (user, tap) or (user, antenna, tap) with one user for each "
            f"entry of fft_sizes, found {checked.shape}"
        )
    if antennas not in (None, shape[1]):
        raise InputError(f"{name}: expected {antennas} antennas, as in taps, found {shape[1]}")
    if not np.isfinite(checked).all():
        user, *_, tap = np.argwhere(~np.isfinite(checked))[0]
        raise InputError(f"{name}: tap {tap} of user {user} is NaN or infinite")
    with np.errstate(divide="ignore", over="ignore"):
        strongest = np.linalg.norm(by_antenna(checked), axis=2).max(axis=1)
        received_db = snr_db + 20 * np.log10(strongest)
    if received_db.max() > MAX_RECEIVED_SNR_DB:
        raise InputError(
            f"snr_db: user {received_db.argmax()} arrives {received_db.max():.0f} dB above the "
            f"noise, and rounding allows {MAX_RECEIVED_SNR_DB}; lower snr_db or the taps"
        )
    return checked


def count_lags(taps: Complexes) -> int:
    """The number of distinct distances between two taps of a user, summed over the users."""
    present = by_antenna(taps).any(axis=1)
    spectrum = np.abs(np.fft.rfft(present, 2 * taps.shape[-1])) ** 2
    return int(np.count_nonzero(np.fft.irfft(spectrum)[:, : taps.shape[-1]] > 0.5))
