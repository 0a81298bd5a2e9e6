"""An allocation on the air: CP-OFDM modulators, the channels, noise and cancellation, by sample.

This is the check on the rate model, so it reads a scenario's description and never its coupling.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from pydantic import Field
from scipy.signal import oaconvolve

from mnnoma.errors import InputError
from mnnoma.model.scenario import Scenario
from mnnoma.model.validation import Settings, Whole

_BLOCK_SAMPLES = 2**19  # of all users together: this, and not `symbols`, sets the memory
_QPSK = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)


class Allocation(Protocol):
    """What `simulate` reads of a Result."""

    @property
    def power(self) -> Sequence[np.ndarray]: ...
    @property
    def decode_order(self) -> np.ndarray: ...
    @property
    def sic(self) -> bool: ...


@dataclass(frozen=True)
class Measurement:
    """What the receiver measured."""

    sinr: tuple[np.ndarray, ...]
    """One array a user, of its FFT size: a plain ratio, and 0 where the user sends nothing."""
    rate: np.ndarray
    """(user,), in bit/s/Hz."""

    @property
    def spectral_efficiency(self) -> float:
        """The sum of the rates."""
        return float(self.rate.sum())


class _Arguments(Settings):
    symbols: Whole = Field(ge=100)  # fewer would bias the measured SINR by more than 1%
    seed: Whole = Field(ge=0)


def simulate(
    scenario: Scenario, result: Allocation, *, symbols: int = 4000, seed: int = 0
) -> Measurement:
    """Send random QPSK symbols with `result`'s powers, and measure each subcarrier's SINR.

    Before a user is demodulated, the waveforms of those decoded earlier are subtracted, all but
    the fraction `sic_residual` of their power. A waveform always suffers from a channel that is
    longer than the prefix, so the rates to compare with are those of `isi=True`.

    Args:
        scenario: the channels, numerologies, noise and receiver.
        result: what `allocate` returned for it.
        symbols: how many symbols of the largest FFT size to send. A measured SINR has a relative
            standard error of about 1 / sqrt(symbols).
        seed: decides the data and the noise.
    """
    given = _Arguments.checked({"symbols": symbols, "seed": seed})
    _check_fit(scenario, result)
    rng = np.random.default_rng(given.seed)
    users = [
        _User(np.asarray(power), taps, int(prefix))
        for power, taps, prefix in zip(result.power, scenario.taps, scenario.prefixes, strict=True)
    ]
    frame = max(user.period for user in users)
    for user in users:  # fills the channels, so that the first symbol too has predecessors
        user.send(frame * -(-user.taps.size // frame), rng)

    remains = np.sqrt(scenario.settings.sic_residual) if result.sic else 1.0
    step = max(1, _BLOCK_SAMPLES // (frame * len(users)))
    for start in range(0, given.symbols, step):
        samples = frame * min(step, given.symbols - start)
        sent = [user.send(samples, rng) for user in users]
        air = np.sqrt(scenario.noise / 2) * rng.standard_normal(2 * samples).view(complex)
        for _, waveform in sent:
            air += waveform
        for index in result.decode_order:
            data, waveform = sent[index]
            users[index].receive(air, data, waveform)
            air -= (1 - remains) * waveform

    sinr = tuple(user.sinr() for user in users)
    spent = [user.period if scenario.settings.count_prefix else user.size for user in users]
    return Measurement(
        sinr, np.array([np.log1p(ratio).sum() for ratio in sinr]) / spent / np.log(2)
    )


class _User:
    """One user's modulator and channel, and the base station's demodulator and meter for it."""

    def __init__(self, power: np.ndarray, taps: np.ndarray, prefix: int) -> None:
        self.size, self.prefix, self.period = power.size, prefix, power.size + prefix
        self.active = np.flatnonzero(power)
        self.amplitude = np.sqrt(power[self.active])
        self.taps = taps
        self.echo = np.zeros(taps.size - 1, complex)
        # The sums run over deviations from a first guess at the gain: sums of the values
        # themselves would cancel to rounding errors at a high SINR.
        self.guess = np.zeros(self.active.size, complex)
        self.own_sum, self.error_sum = np.zeros((2, self.active.size), complex)
        self.error_energy = np.zeros(self.active.size)
        self.count = 0

    def send(self, samples: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """New data (symbol, active subcarrier), and the next samples at the base station."""
        data = _QPSK[rng.integers(4, size=(samples // self.period, self.active.size))]
        grid = np.zeros((len(data), self.size), complex)
        grid[:, self.active] = self.amplitude * data
        body = np.fft.ifft(grid, norm="ortho")
        stream = np.hstack([body[:, self.size - self.prefix :], body]).ravel()
        arriving = oaconvolve(stream, self.taps)
        arriving[: self.echo.size] += self.echo
        self.echo = arriving[samples:].copy()
        return data, arriving[:samples]

    def receive(self, air: np.ndarray, data: np.ndarray, own: np.ndarray) -> None:
        """Meter one block. The gain comes from `own` alone, as with ideal channel knowledge."""
        alone, heard = (self._demodulate(signal) * data.conj() for signal in (own, air))
        if self.count == 0:
            self.guess = alone.mean(axis=0)
        error = heard - self.guess
        self.own_sum += (alone - self.guess).sum(axis=0)
        self.error_sum += error.sum(axis=0)
        self.error_energy += (error.real**2 + error.imag**2).sum(axis=0)
        self.count += len(data)

    def sinr(self) -> np.ndarray:
        """|gain|^2 over the mean of |received - gain x data|^2, on every subcarrier."""
        shift, mean_error = self.own_sum / self.count, self.error_sum / self.count
        variance = self.error_energy / self.count - np.abs(mean_error) ** 2
        disturbance = variance + np.abs(mean_error - shift) ** 2
        sinr = np.zeros(self.size)
        sinr[self.active] = np.abs(self.guess + shift) ** 2 / disturbance
        return sinr

    def _demodulate(self, signal: np.ndarray) -> np.ndarray:
        windows = signal.reshape(-1, self.period)[:, self.prefix :]
        return np.fft.fft(windows, norm="ortho")[:, self.active]


def _check_fit(scenario: Scenario, result: Allocation) -> None:
    sizes = [np.size(power) for power in result.power]
    if sizes != scenario.fft_sizes.tolist():
        raise InputError(
            f"result: its powers are for the FFT sizes {sizes}, but the scenario has "
            f"{scenario.fft_sizes.tolist()}; pass the scenario that was allocated"
        )
    if not all(np.all(np.isfinite(power) & np.greater_equal(power, 0)) for power in result.power):
        raise InputError("result: a power is negative or not finite, so there is nothing to send")
    if sorted(result.decode_order) != list(range(len(sizes))):
        raise InputError(
            f"result: decode_order should name each user once, found {result.decode_order}"
        )
