"""A look at the channels as they were read: their delay profile and their responses."""

from pathlib import Path

import numpy as np

from mnnoma.errors import InputError

_CURVES = 4
_RANGE_DB = 60


def save_picture(
    taps: np.ndarray, sample_rate_hz: float, bandwidth_hz: float, title: str, path: Path
) -> None:
    """`taps` is (channel, tap), without any channel that is all zeros."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    delays, responses = figure.subplots(1, 2)
    power = np.abs(taps) ** 2
    profile_db = _decibels(np.mean(power / power.sum(axis=1, keepdims=True), axis=0))
    delay_us = np.arange(taps.shape[1]) / sample_rate_hz * 1e6
    delays.stem(delay_us, profile_db, bottom=profile_db.max() - _RANGE_DB, basefmt=" ")
    delays.set(
        title="Mean power delay profile",
        xlabel="Delay (µs)",
        ylabel="Share of the energy (dB)",
        ylim=(profile_db.max() - _RANGE_DB, profile_db.max() + 3),
    )

    points = max(1024, 4 * taps.shape[1])
    frequency_hz = np.fft.fftshift(np.fft.fftfreq(points, 1 / sample_rate_hz))
    response = np.fft.fftshift(np.fft.fft(taps[:_CURVES], points), axes=1)
    used = np.abs(frequency_hz) <= bandwidth_hz / 2
    responses.plot(frequency_hz[used] / 1e6, _decibels(np.abs(response[:, used].T) ** 2), lw=1)
    low, high = responses.get_ylim()
    responses.set(
        title=f"Frequency responses ({len(response)} of {len(taps)})",
        xlabel="Frequency (MHz)",
        ylabel="Gain (dB)",
        ylim=(max(min(low, high - 3), high - _RANGE_DB), high + 1),
    )
    for ax in (delays, responses):
        ax.grid(alpha=0.3)
        ax.locator_params("x", nbins=6)
    try:
        figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be written ({error}); choose another --picture") from None


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, power.max() * 1e-12))
