"""Where the paths of a frequency response begin and end.

Under a Gaussian window, each path is a Gaussian pulse p(t) in the delay profile, and the slope of
ln |p| at any point of it says how far away its centre is. Far out on the profile's leading edge
the first path outweighs the others, so this finds its delay to a fraction of the resolution. The
profile is summed over a user's antennas.
"""

import numpy as np
from scipy.fft import ifft, next_fast_len

_WINDOW_SIGMAS = 4  # from the band's centre to its edge
_LAST_LEVEL = 10 ** (-60 / 10)  # of the peak's power
_HIGHEST_LEVEL = 10 ** (-10 / 10)
_OVER_NOISE = 100  # times the lowest decile: about 10 dB over the mean power of noise


def first_and_last_path(response: np.ndarray, level_db: float) -> tuple[np.ndarray, np.ndarray]:
    """Two delays (link,) for responses (link, antenna, subcarrier), in units of 1 / spacing.

    A response shows a delay only up to whole units. The first is put in [-1/4, 3/4), and the
    channel is taken to begin after the longest silence, when it reaches `level_db` of its peak.
    """
    count = response.shape[2]
    sigma = count / (2 * _WINDOW_SIGMAS)
    offset = np.arange(count) - (count - 1) / 2
    windowed = response * np.exp(-0.5 * (offset / sigma) ** 2)
    points = next_fast_len(2 * count)
    pulse, slope = ifft(windowed, points), ifft(2j * np.pi * offset * windowed, points)
    power = np.sum(np.abs(pulse) ** 2, axis=1)
    peak = power.max(axis=1, keepdims=True)
    noise = np.minimum(
        _OVER_NOISE * np.quantile(power, 0.1, axis=1, keepdims=True), _HIGHEST_LEVEL * peak
    )
    edge, _ = _ends_of_longest_silence(power > np.maximum(10 ** (level_db / 10) * peak, noise))
    _, end = _ends_of_longest_silence(power > np.maximum(_LAST_LEVEL * peak, noise))

    at = np.arange(len(response)), edge
    rise = np.sum(slope[at[0], :, edge] * pulse[at[0], :, edge].conj(), axis=1).real
    log_slope = rise / np.where(power[at] > 0, power[at], 1)
    width = 1 / (2 * np.pi * sigma)  # of a pulse
    ahead = np.clip(width**2 * log_slope, 0, 4 * width)
    first = (edge / points + ahead + 0.25) % 1 - 0.25
    return first, first + np.maximum((end - edge) % points / points - ahead, 0)


def _ends_of_longest_silence(loud: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each circular row: the first loud point after it, and the last one before it."""
    points = loud.shape[1]
    twice, index = np.tile(loud, 2), np.arange(2 * points)
    previous = np.maximum.accumulate(np.where(twice, index, 0), axis=1)[:, points - 1 : -1]
    after = np.where(loud, index[points:] - previous, 0).argmax(axis=1)
    return after, previous[np.arange(len(loud)), after] % points
