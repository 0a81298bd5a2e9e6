"""An allocation on the air: CP-OFDM modulators, the channels, noise and cancellation, by sample.

This is the check on the rate model, so it reads a scenario's description and never its coupling.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from pydantic import Field
from scipy.signal import oaconvolve

from mnnoma.errors import InputError
from mnnoma.model.airtime import checked_airtime
from mnnoma.model.coding import NO_MCS, McsTable, mcs_table
from mnnoma.model.scenario import Scenario
from mnnoma.model.validation import Settings, Whole

_BLOCK_SAMPLES = 2**19  # of all users together: this, and not `symbols`, sets the memory
_QPSK = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)
_ANGLES = np.pi * (np.arange(256) + 0.5) / 256  # to draw from; the other half has the same cosines

Sinr = tuple[np.ndarray, ...]  # one array a user


class Allocation(Protocol):
    """What `simulate` reads of a Result. It also follows `airtime` and `mcs`, if there are any."""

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
    """(user,), in bit/s/Hz. With `mcs_table`, it is 0 for a user whose MCS was not decoded."""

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

    The channels are the true `taps`, whatever the scheme knew. With Doppler, each tap turns at the
    rate of an angle that is drawn anew for every symbol, from its given value at the middle of the
    samples that a receiver takes. Only the mean over the angles is subtracted.

    Several antennas are combined with the MMSE weights of the measured covariance.

    Under time sharing, each turn is simulated by itself. With `mcs_table`, each user keeps the MCS
    in `result`, the measured SINR decides whether it is decoded, and a user who fails is not
    subtracted.

    Args:
        scenario: the channels, numerologies, noise and receiver.
        result: what `allocate` returned for it.
        symbols: how many symbols of the largest FFT size to send. A measured SINR has a relative
            standard error of about 1 / sqrt(symbols).
        seed: decides the data, the noise and the angles.
    """
    given = _Arguments.checked({"symbols": symbols, "seed": seed})
    _check_fit(scenario, result)
    settings, largest = scenario.settings, scenario.fft_sizes.max()
    airtime = checked_airtime(scenario, getattr(result, "airtime", None))
    remains = np.full(scenario.users, np.sqrt(settings.sic_residual) if result.sic else 1.0)
    measure = partial(_measure_sinr, scenario, result, given, in_turns=airtime is not None)
    gap = 10 ** (settings.snr_gap_db / 10)
    if settings.mcs_table is None:
        sinr, most = measure(remains), settings.max_bits or np.inf
        bits = np.array(
            [np.minimum(np.log1p(ratio / gap) / np.log(2), most).sum() for ratio in sinr]
        )
    else:
        sinr, bits = _decode(result, mcs_table(settings.mcs_table), gap, measure, remains)
    spent = scenario.fft_sizes + scenario.prefixes * settings.count_prefix
    rate = bits / spent * (largest / (settings.used_subcarriers or largest))
    return Measurement(sinr, rate if airtime is None else rate * airtime)


def _measure_sinr(
    scenario: Scenario, result: Allocation, given: _Arguments, remains: np.ndarray, in_turns: bool
) -> Sinr:
    """`remains` is the part of each user's amplitude that is left once it has been subtracted."""
    rng = np.random.default_rng(given.seed)
    senders = [_Sender(scenario, user, power) for user, power in enumerate(result.power)]
    meters = [_Meter(sender) for sender in senders]
    numerologies = {sender.numerology for sender in senders}
    frame = max(numerology.period for numerology in numerologies)
    for sender in senders:  # fills the channels, so that the first symbol too has predecessors
        sender.send(frame * -(-sender.taps.shape[1] // frame), rng)

    step = max(1, _BLOCK_SAMPLES // (frame * len(senders) * scenario.antennas))
    for start in range(0, given.symbols, step):
        samples = frame * min(step, given.symbols - start)
        for sender in senders:
            sender.send(samples, rng)
        noise = rng.standard_normal((scenario.antennas, 2 * samples)).view(complex)
        noise *= np.sqrt(scenario.noise / 2)
        # Time counts from the middle of a receiver's samples, so each numerology has its own air.
        for numerology in sorted(numerologies):
            air, means = numerology.taken(noise).copy(), {}
            for user, sender in enumerate(senders):
                if sender.numerology == numerology or not in_turns:
                    means[user] = sender.through_mean_channel(numerology)
                    air += means[user]
                    if sender.doppler:
                        air += sender.doppler_ici(numerology, rng)
            for user in filter(means.__contains__, result.decode_order):
                if senders[user].numerology == numerology:
                    meters[user].measure(air, means[user])
                air -= (1 - remains[user]) * means[user]
    return tuple(meter.sinr() for meter in meters)


def _decode(
    result: Any, table: McsTable, gap: float, measure: Callable[[np.ndarray], Sinr], remains: Any
) -> tuple[Sinr, np.ndarray]:
    """The SINR and the bits that each user's symbol delivers.

    Who can be subtracted is known only after a measurement, so it is repeated until that agrees
    with what was assumed. Each round settles at least one more user of the decoding order.
    """
    sending = [np.asarray(power) > 0 for power in result.power]
    count = np.array([mask.sum() for mask in sending])
    mcs = np.asarray(getattr(result, "mcs", NO_MCS))
    if ((mcs == NO_MCS) & (count > 0)).any() or mcs.max() >= len(table.bits):
        raise InputError("result: it has no MCS from this mcs_table; allocate on this scenario")
    left = np.where(getattr(result, "decoded", True), remains, 1.0)
    while True:
        sinr = measure(left)
        decoded = [
            mask.any() and table.decodes(index, ratio[mask] / gap)
            for index, ratio, mask in zip(mcs, sinr, sending, strict=True)
        ]
        assumed, left = left, np.where(np.array(decoded), remains, 1.0)
        if (assumed == left).all():
            return sinr, table.bits[mcs] * count * decoded


class _Numerology(NamedTuple):
    """A symbol's parts in samples. A window rises over `ramp` samples, and falls over as many."""

    size: int
    prefix: int
    ramp: int

    @property
    def period(self) -> int:
        return self.prefix + self.size

    @property
    def rise(self) -> np.ndarray:
        return np.sin(np.pi / 2 * (np.arange(self.ramp) + 0.5) / max(self.ramp, 1)) ** 2

    @property
    def time(self) -> np.ndarray:
        """Of each sample that a receiver takes, from their middle."""
        count = self.ramp + self.size
        return np.arange(count) - (count - 1) / 2

    def taken(self, signal: np.ndarray) -> np.ndarray:
        """What a receiver takes of each symbol: (..., symbol, the CP's last `ramp` + body)."""
        return signal.reshape(*signal.shape[:-1], -1, self.period)[..., self.prefix - self.ramp :]

    def modulate(self, grid: np.ndarray, suffix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The samples of (symbol, subcarrier) after a falling `suffix`, and their own last one."""
        body = np.fft.ifft(grid, norm="ortho")
        symbols = np.hstack([body[:, self.size - self.prefix :], body])
        suffixes = np.vstack([suffix, body[:, : self.ramp] * (1 - self.rise)])
        symbols[:, : self.ramp] = symbols[:, : self.ramp] * self.rise + suffixes[:-1]
        return symbols.ravel(), suffixes[-1]

    def demodulate(self, taken: np.ndarray) -> np.ndarray:
        """(antenna, symbol, subcarrier). It leaves out the window's scale, as for the noise."""
        body = taken[..., self.ramp :].copy()
        end = body[..., self.size - self.ramp :]
        end[:] = end * (1 - self.rise) + taken[..., : self.ramp] * self.rise
        return np.fft.fft(body, norm="ortho")


class _Sender:
    """One user's modulator and channel. It keeps the latest block of what it sent."""

    def __init__(self, scenario: Scenario, user: int, power: np.ndarray) -> None:
        prefix = int(scenario.prefixes[user])
        ramp = int(scenario.settings.window_fraction * prefix / 2 + 1e-9)
        self.numerology = _Numerology(int(scenario.fft_sizes[user]), prefix, ramp)
        self.active = np.flatnonzero(power)
        self.amplitude = np.sqrt(np.asarray(power)[self.active])
        self.taps = np.atleast_2d(scenario.taps[user])  # (antenna, tap)
        self._memory = self.taps.shape[1] - 1
        self.doppler = scenario.doppler_hz[user] / scenario.sample_rate_hz  # cycles a sample
        self.offset = scenario.offset_hz[user] / scenario.sample_rate_hz
        self.data = np.zeros((0, self.active.size), complex)  # (symbol, active subcarrier)
        self._stream = np.zeros(self._memory, complex)  # the block, after that many before it
        self._at_rest = np.zeros(0, complex)  # the block through taps that do not turn
        self._echo = np.zeros_like(self.taps[:, 1:])
        self._suffix = np.zeros(ramp, complex)
        self._turns: dict[_Numerology, tuple[np.ndarray, np.ndarray]] = {}

    def send(self, samples: int, rng: np.random.Generator) -> None:
        symbols = samples // self.numerology.period
        self.data = _QPSK[rng.integers(4, size=(symbols, self.active.size))]
        grid = np.zeros((symbols, self.numerology.size), complex)
        grid[:, self.active] = self.amplitude * self.data
        stream, self._suffix = self.numerology.modulate(grid, self._suffix)
        self._stream = np.concatenate([self._stream[self._stream.size - self._memory :], stream])
        arriving = np.array([oaconvolve(stream, taps) for taps in self.taps])
        arriving[:, : self._memory] += self._echo
        self._at_rest, self._echo = arriving[:, :samples], arriving[:, samples:].copy()

    def through_mean_channel(self, receiver: _Numerology) -> np.ndarray:
        """What `receiver` takes of the block, averaged over the angles: all that SIC can cancel."""
        taken = receiver.taken(self._at_rest)
        return taken * self._turn(receiver)[0] if self.doppler or self.offset else taken

    def doppler_ici(self, receiver: _Numerology, rng: np.random.Generator) -> np.ndarray:
        """The rest of it, with a new angle for each tap in each of the receiver's symbols."""
        _, deviation = self._turn(receiver)
        ici = np.zeros_like(receiver.taken(self._at_rest))
        for delay in np.flatnonzero(self.taps.any(axis=0)):
            late = self._stream[self._memory - delay : self._stream.size - delay]
            angles = rng.integers(_ANGLES.size, size=ici.shape[1])  # the same at all antennas
            ici += self.taps[:, delay, None, None] * (deviation[angles] * receiver.taken(late))
        return ici

    def _turn(self, receiver: _Numerology) -> tuple[np.ndarray, np.ndarray]:
        """A tap's factor in time: its mean (sample,), and what each angle adds (angle, sample)."""
        if receiver not in self._turns:
            shift = self.offset + self.doppler * np.cos(_ANGLES)
            turn = np.exp(2j * np.pi * np.outer(shift, receiver.time))
            self._turns[receiver] = turn.mean(axis=0), turn - turn.mean(axis=0)
        return self._turns[receiver]


class _Meter:
    """The base station's demodulator for one user, and the sums that give its SINR."""

    def __init__(self, sender: _Sender) -> None:
        self.sender = sender
        shape = sender.active.size, len(sender.taps)  # (subcarrier, antenna)
        # The sums run over deviations from a first guess at the gain: sums of the values
        # themselves would cancel to rounding errors at a high SINR.
        self.guess, self.own_sum, self.error_sum = np.zeros((3, *shape), complex)
        self.error_products = np.zeros((*shape, shape[1]), complex)
        self.count = 0

    def measure(self, air: np.ndarray, own: np.ndarray) -> None:
        """Meter one block. The gain comes from `own` alone, as with ideal channel knowledge."""
        sender = self.sender
        alone, received = (  # (subcarrier, antenna, symbol)
            np.moveaxis(
                sender.numerology.demodulate(taken)[..., sender.active] * sender.data.conj(), 2, 0
            )
            for taken in (own, air)
        )
        if self.count == 0:
            self.guess = alone.mean(axis=2)
        error = received - self.guess[..., None]
        self.own_sum += (alone - self.guess[..., None]).sum(axis=2)
        self.error_sum += error.sum(axis=2)
        self.error_products += np.einsum("nas,nbs->nab", error, error.conj())
        self.count += error.shape[2]

    def sinr(self) -> np.ndarray:
        """gain^H C^-1 gain on each subcarrier, with C the covariance of received - gain x data."""
        shift, mean_error = self.own_sum / self.count, self.error_sum / self.count
        covariance = (
            self.error_products / self.count - _outer(mean_error) + _outer(mean_error - shift)
        )
        gain = self.guess + shift
        combiner = np.linalg.solve(covariance, gain[..., None])[..., 0]
        # Weights fitted to the samples that they are judged on overstate the SINR by this factor.
        overfit = self.count / (self.count - gain.shape[1] + 1)
        sinr = np.zeros(self.sender.numerology.size)
        sinr[self.sender.active] = (gain.conj() * combiner).sum(axis=1).real / overfit
        return sinr


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[:, :, None] * vectors[:, None].conj()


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
