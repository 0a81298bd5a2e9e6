"""The model and the paper's schemes in plain NumPy: the tests' oracle and the benchmarks' baseline.

It shares no code with the package. It is written as a careful researcher would: a dense coupling by
FFT, vectorised over subcarriers, interference updated by what changed, water-filling by sorting,
and Stage 2 by the SCALE fixed point with prices for the floor. It covers `soften` and the default
receiver.
"""

import numpy as np


def coupling_block(taps, source, victim, cp_ratio):
    """W (victim subcarrier, source subcarrier): each symbol through channel, window and FFT."""
    source_cp, victim_cp = round(source * cp_ratio), round(victim * cp_ratio)
    period, windows = source + source_cp, max(1, source // victim)
    tones = np.exp(2j * np.pi / source * np.arange(source))
    subcarriers = np.arange(source)[:, None]
    # The channel's response to a tone that was switched on k samples ago, column k + 1.
    rising = np.cumsum(taps * tones[-subcarriers * np.arange(len(taps)) % source], axis=1)
    rising = np.pad(rising, ((0, 0), (1, 0)))
    block = np.zeros((source, victim))
    for window in range(windows):
        times = window * (victim + victim_cp) + victim_cp + np.arange(victim)
        carrier = tones[subcarriers * times % source]
        for symbol in range((times[0] - len(taps) + 1) // period, times[-1] // period + 1):
            age = times - symbol * period + 1
            envelope = (
                rising[:, age.clip(0, len(taps))] - rising[:, (age - period).clip(0, len(taps))]
            )
            amplitude = np.fft.fft(carrier * envelope)
            block += amplitude.real**2 + amplitude.imag**2
    return block.T / (windows * source * victim)


class Link:
    """`into[j]` is user j's coupling (subcarrier, row); rows hold one numerology after another."""

    def __init__(self, taps, fft_sizes, snr_db=10, cp_fraction=0.07):
        self.sizes, self.noise = np.asarray(fft_sizes), 10 ** (-snr_db / 10)
        numerologies = sorted(set(self.sizes.tolist()), reverse=True)
        self.base, self.users = numerologies[0], len(self.sizes)
        cp_ratio = round(cp_fraction * numerologies[-1]) / numerologies[-1]
        first = dict(zip(numerologies, np.cumsum([0, *numerologies]), strict=False))
        self.rows = [slice(first[size], first[size] + size) for size in self.sizes]
        self.gain, self.into = [], []
        for h, size in zip(taps, self.sizes, strict=True):
            gain = np.abs(np.polyval(h[::-1], np.exp(-2j * np.pi * np.arange(size) / size))) ** 2
            blocks = [
                np.diag(gain) if other == size else coupling_block(h, size, other, cp_ratio).T
                for other in numerologies
            ]
            self.gain.append(gain)
            self.into.append(np.hstack(blocks))

    def received(self, power):
        return np.array([p[p > 0] @ into[p > 0] for p, into in zip(power, self.into, strict=True)])

    def rates(self, power, sic=True, received=None):
        received = self.received(power) if received is None else received
        rate = np.empty(self.users)
        for i, rows in enumerate(self.rows):
            heard = received[i + 1 :] if sic else np.delete(received, i, axis=0)
            sinr = self.gain[i] * power[i] / (self.noise + heard[:, rows].sum(axis=0))
            rate[i] = np.log2(1 + sinr).mean()
        return rate


def waterfill(ground, budget):
    ordered = np.sort(ground)
    levels = (budget + np.cumsum(ordered)) / np.arange(1, len(ground) + 1)
    return np.maximum(levels[np.count_nonzero(levels > ordered) - 1] - ground, 0)


def iwf(link, allowed, power=None):
    power = [np.zeros(size) for size in link.sizes] if power is None else list(power)
    total = link.received(power).sum(axis=0)
    for _ in range(300):
        moved = 0
        for i, size in enumerate(link.sizes):
            others = total[link.rows[i]] - link.gain[i] * power[i]
            new = np.zeros(size)
            new[allowed[i]] = waterfill(((link.noise + others) / link.gain[i])[allowed[i]], size)
            change = new - power[i]
            changed = np.flatnonzero(change)
            total += change[changed] @ link.into[i][changed]
            moved, power[i] = max(moved, np.abs(change).sum() / size), new
        if moved <= 1e-4:
            break
    return power


def greedy(link, by_rate):
    allowed = [np.ones(size, dtype=bool) for size in link.sizes]
    power, steps = None, link.base // link.sizes
    while True:
        power = iwf(link, allowed, power)
        load = np.zeros(link.base, dtype=int)
        for p, step in zip(power, steps, strict=True):
            load[::step] += p > 0
        if load.max() <= 2:
            return power
        crowded = [
            (i, n)
            for i, step in enumerate(steps)
            for n in np.flatnonzero((power[i] > 0) & (load[::step] == load.max()))
        ]
        if by_rate:
            received = link.received(power)
            cost = [-sum_rate_without(link, power, received, i, n) for i, n in crowded]
        else:
            cost = [power[i][n] for i, n in crowded]
        i, n = crowded[np.argmin(cost)]
        allowed[i][n] = False


def sum_rate_without(link, power, received, i, n):
    power, received = list(power), received.copy()
    received[i] -= power[i][n] * link.into[i][n]
    power[i] = np.where(np.arange(len(power[i])) == n, 0, power[i])
    return link.rates(power, received=received).sum()


def oma(link):
    smallest = link.sizes.min()
    edges = np.round(np.linspace(0, smallest, link.users + 1)).astype(int)
    allowed = [np.zeros(size, dtype=bool) for size in link.sizes]
    for band, i in enumerate(sorted(range(link.users), key=lambda i: -link.sizes[i])):
        step = link.sizes[i] // smallest
        allowed[i][edges[band] * step : edges[band + 1] * step] = True
    return iwf(link, allowed)


def softened(rate, floor=0.5):
    return rate.sum() - np.maximum(floor - rate, 0).sum()


def stage2(link, start, floor=0.5):
    """Maximise the sum rate less the total shortfall. The package also seeks the floor first."""
    active = [np.flatnonzero(p) for p in start]
    user = np.repeat(np.arange(link.users), [len(a) for a in active])
    rows = np.concatenate([r.start + a for r, a in zip(link.rows, active, strict=True)])
    coupling = np.vstack([w[np.ix_(a, rows)] for w, a in zip(link.into, active, strict=True)]).T
    gain = coupling.diagonal().copy()
    coupling = coupling * (user[:, None] < user)
    p = np.concatenate([p[a] for p, a in zip(start, active, strict=True)])
    per_nat = 1 / np.log(2) / link.sizes[user]
    floor_price, budget_price = np.full(link.users, 0.5), np.zeros(link.users)
    disturbance = link.noise + coupling @ p
    best, objective = p, [-np.inf]
    for _ in range(1000):
        sinr = gain * p / disturbance
        rate = np.bincount(user, per_nat * np.log1p(sinr))
        if softened(rate, floor) > max(objective):
            best = p
        objective.append(softened(rate, floor))
        if np.ptp(objective[-3:]) < 1e-6:
            break
        alpha = per_nat * sinr / (1 + sinr)
        for _ in range(5):
            bound = rate + np.bincount(user, alpha * np.log(gain * p / disturbance / sinr))
            floor_price = np.clip(floor_price + 2 * (floor - bound), 0, 1)
            worth = (1 + floor_price[user]) * alpha
            cost = (worth / disturbance) @ coupling + 1e-30
            lowest = np.maximum.reduceat(worth / link.sizes[user] - cost, np.unique(user, True)[1])
            for _ in range(50):
                budget_price = np.maximum(budget_price, lowest.clip(0))
                p = worth / (budget_price[user] + cost)
                spent = np.bincount(user, p)
                excess = np.where(
                    budget_price > 0, spent / link.sizes - 1, (spent / link.sizes - 1).clip(0)
                )
                if np.abs(excess).max() < 1e-9:
                    break
                budget_price += spent * excess / np.bincount(user, p * p / worth)
            p = np.maximum(p, 1e-30)
            disturbance = link.noise + coupling @ p
    power = [np.zeros(size) for size in link.sizes]
    for i, a in enumerate(active):
        power[i][a] = best[user == i]
    return power
