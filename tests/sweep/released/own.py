import numpy as np


def comb(scenario):
    return [
        np.where(np.arange(size) % 4 == user, 4.0, 0.0)
        for user, size in enumerate(scenario.fft_sizes)
    ]
