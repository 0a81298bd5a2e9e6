"""Near and far users: gain in dB = (1 - alpha) (-10 n log10(d / R) + X).

A user lies at a distance d, uniform over the area of a ring with outer radius R. n is the path
loss exponent, X the shadowing, normal in dB, and alpha the fraction of both that the user's power
control makes up for. The gain is 0 dB at the edge without shadowing, so `snr_db` holds there.
"""

import numpy as np

from mnnoma.model.channel_settings import ChannelSettings


def draw_amplitude(channel: ChannelSettings, rng: np.random.Generator) -> float:
    """The factor on one user's taps. Its transmit power is part of it, so budgets stay equal."""
    assert channel.cell_radius_m is not None
    hole = (channel.min_distance_m / channel.cell_radius_m) ** 2
    distance = np.sqrt(rng.uniform(hole, 1))  # in radii
    gain_db = -10 * channel.path_loss_exponent * np.log10(distance)
    gain_db += channel.shadowing_db * rng.standard_normal()
    return float(10 ** ((1 - channel.power_control) * gain_db / 20))
