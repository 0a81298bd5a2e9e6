"""A scheme of one's own: users take turns to pick their best stretch of the band."""

import numpy as np

import mnnoma


def take_turns(scenario: mnnoma.Scenario) -> tuple[list[np.ndarray], np.ndarray]:
    gains = mnnoma.gains(scenario)
    slots = scenario.fft_sizes.min()  # each is as wide as the widest subcarrier
    quality = np.array([gain.reshape(slots, -1).mean(axis=1) for gain in gains])
    owner = np.full(slots, -1)
    for turn in range(slots):
        user = turn % scenario.users
        owner[np.argmax(np.where(owner < 0, quality[user], -1))] = user

    power = []
    for user, gain in enumerate(gains):
        mine = np.repeat(owner == user, len(gain) // slots)
        power.append(mnnoma.waterfill(mine * gain / scenario.noise, scenario.budgets[user]))
    order = np.argsort(scenario.fft_sizes)  # widest spacing first
    return mnnoma.optimise_power(scenario, power, order), order
