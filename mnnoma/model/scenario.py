"""One channel draw with its settings: the input of every scheme."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.errors import InputError
from mnnoma.model import limits
from mnnoma.model.arrays import Complexes, Floats, Ints, Mask
from mnnoma.model.band import Band, check_band
from mnnoma.model.grid import Grid, prefix_lengths
from mnnoma.model.settings import ScenarioSettings
from mnnoma.model.taps import by_antenna, checked_taps, count_lags

if TYPE_CHECKING:
    from mnnoma.model.coupling import Coupling

Value = TypeVar("Value")
DEAD_SNR = 1e-12  # below this, a budget is lost in the rounding of the water level

# A change of any other setting, such as a new one, computes the coupling again.
_LEAVE_THE_COUPLING = frozenset(
    {"snr_db", "sic_residual", "decode_order", "count_prefix", "snr_gap_db", "max_bits"}
    | {"users_per_subcarrier", "load_rule", "used_subcarriers", "block_size"}
    | {"min_rate", "on_infeasible", "shortfall_weight", "fairness_alpha", "rate_weight"}
    | {"mcs_table", "mcs_margin_db", "tdm_power"}
)


class Memory(dict[Hashable, Any]):
    """Values that are computed on first use."""

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        try:
            return self[key]
        except KeyError:
            pass
        self[key] = value = compute()
        return value


class Scenario:
    """The users' channels and FFT sizes, with the system's settings. It cannot be changed.

    Args:
        taps: Complex impulse responses at the common sample rate: (user, tap), or
            (user, antenna, tap) for several receive antennas.
        fft_sizes: One FFT size a user, each a power-of-two multiple of the smallest.
        known_taps: What the schemes take the channels to be. Rates are those of `taps`.
        **settings: Named and defaulted as under `system:` in a config, and `doppler_hz` and
            `offset_hz`. A list for these two, `min_rate` or `rate_weight` holds one value a user.

    Attributes:
        taps, known_taps, fft_sizes: As given.
        settings: Every setting, such as `settings.snr_db`.
        users, antennas: The numbers of users and of receive antennas.
        prefixes: Each user's cyclic prefix in samples.
        budgets: The most that each user's powers may sum to.
        floor: Each user's minimum rate in bit/s/Hz.
        weights: Each user's weight in the objective, scaled to mean 1.
        doppler_hz, offset_hz: One value a user.
        noise: The noise power on a subcarrier.
        sample_rate_hz, bandwidth_hz: The width of the whole band, and of the band in use.
    """

    def __init__(
        self,
        taps: ArrayLike,
        fft_sizes: ArrayLike,
        *,
        known_taps: ArrayLike | None = None,
        **settings: Any,
    ) -> None:
        given = ScenarioSettings.checked(settings)
        self.fft_sizes = _checked_sizes(fft_sizes)
        self.users = len(self.fft_sizes)
        self.noise = 10 ** (-given.snr_db / 10)
        self.taps = self.known_taps = checked_taps("taps", taps, self.users, given.snr_db)
        self.antennas = by_antenna(self.taps).shape[1]
        if known_taps is not None:
            self.known_taps = checked_taps(
                "known_taps", known_taps, self.users, given.snr_db, self.antennas
            )
        limit = given.users_per_subcarrier or 2 * self.antennas
        self.settings = given.model_copy(update={"users_per_subcarrier": limit})
        self.prefixes = prefix_lengths(self.fft_sizes, given.cp_fraction)

        check_band(self.fft_sizes.tolist(), given.used_subcarriers, given.block_size)
        self._band = band = Band.of(self.fft_sizes, given.used_subcarriers, given.block_size)
        self.budgets = self.fft_sizes * band.share
        self.sample_rate_hz = band.base_size * given.base_spacing_khz * 1e3
        self.bandwidth_hz = band.used * given.base_spacing_khz * 1e3

        self.floor, weights = self._one_a_user("min_rate"), self._one_a_user("rate_weight")
        self.weights = weights / weights.mean() if np.ptp(weights) else np.ones(self.users)
        self.doppler_hz = self._one_a_user("doppler_hz")
        self.offset_hz = self._one_a_user("offset_hz")
        self._check_motion()
        self._check_size()
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        # Apart, so that nothing leads from a scheme's scenario to the true channels.
        self._of_channel = Memory()
        self._of_known_channel = self._of_channel if known_taps is None else Memory()
        self._of_settings = Memory()

    @property
    def blocks(self) -> list[Ints]:
        """For each user, the subcarriers (block, block_size) of its blocks, lowest block first."""
        return [self._band.blocks(size) for size in self.fft_sizes]

    @property
    def usable(self) -> list[Mask]:
        """For each user, whether each of its subcarriers lies in one of its blocks."""
        return [np.isin(np.arange(size), self._band.blocks(size)) for size in self.fft_sizes]

    @property
    def alive(self) -> Mask:
        """Whether each user can have any rate. The fair rate leaves out those who cannot."""
        coupling = coupling_of(self)
        heard = np.concatenate(self.usable) & (coupling.gain > DEAD_SNR * self.noise)
        return np.logical_or.reduceat(heard, coupling.grid.first_pair[:-1])

    def replace(self, **settings: Any) -> "Scenario":
        """The same channels under other settings. The coupling is reused where it still holds."""
        other = Scenario(self.taps, self.fft_sizes, **{**self._keywords(), **settings})
        changed = {key for key, value in self.settings if getattr(other.settings, key) != value}
        if changed <= _LEAVE_THE_COUPLING:
            vars(other)["_of_channel"] = self._of_channel
            if np.array_equal(other.known_taps, self.taps):
                vars(other)["_of_known_channel"] = self._of_channel
            elif np.array_equal(other.known_taps, self.known_taps):
                vars(other)["_of_known_channel"] = self._of_known_channel
        return other

    def __setattr__(self, name: str, value: Any) -> None:
        if "_of_settings" in self.__dict__:
            raise AttributeError(f"a Scenario cannot be changed; use scenario.replace({name}=...)")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.taps, self.fft_sizes, self._keywords())

    def __repr__(self) -> str:
        counts = f"users={self.users}, antennas={self.antennas}"
        return f"Scenario({counts}, fft_sizes={self.fft_sizes.tolist()}, {self.settings!r})"

    def _keywords(self) -> dict[str, Any]:
        known = None if self.known_taps is self.taps else self.known_taps
        return {**dict(self.settings), "known_taps": known}

    def _one_a_user(self, key: str) -> Floats:
        value = getattr(self.settings, key)
        if isinstance(value, tuple) and len(value) != self.users:
            raise InputError(
                f"{key}: found {len(value)} values for {self.users} users; "
                "give one for all or one a user"
            )
        return np.full(self.users, value, dtype=float)

    def _check_size(self) -> None:
        given = self.settings
        shaped = (self.doppler_hz != 0) | (self.offset_hz != 0) | (given.window_fraction > 0)
        lags = max(count_lags(taps[shaped]) for taps in (self.taps, self.known_taps))
        band = given.block_size, given.used_subcarriers, given.users_per_subcarrier
        try:
            limits.check_size(self.fft_sizes.tolist(), self.antennas, *band, lags)
        except InputError as error:
            raise InputError(f"fft_sizes: {error}") from None

    def _check_motion(self) -> None:
        for user in np.flatnonzero(self.doppler_hz + np.abs(self.offset_hz)):
            spacing_hz = self.sample_rate_hz / self.fft_sizes[user]
            try:
                limits.check_motion(self.doppler_hz[user], self.offset_hz[user], spacing_hz)
            except InputError as error:
                raise InputError(f"doppler_hz and offset_hz of user {user}: {error}") from None


class InnerScenario(Scenario):
    """One that is derived from a checked scenario, and whose use needs less memory than that."""

    def _check_size(self) -> None:
        pass


def as_known(scenario: Scenario) -> Scenario:
    """The scenario that a scheme sees: its taps are the known ones."""
    known, memory = object.__new__(Scenario), scenario._of_known_channel
    vars(known).update(
        vars(scenario), taps=scenario.known_taps, _of_channel=memory, _of_settings=Memory()
    )
    return known


def band_of(scenario: Scenario) -> Band:
    return scenario._band


def memory_of(scenario: Scenario) -> Memory:
    """What is kept for as long as this scenario lives."""
    return scenario._of_settings


def band_memory_of(scenario: Scenario) -> Memory:
    """What is kept for all scenarios with this coupling and band.

    They remember the latest band alone, so a loop over `replace` does not pile up memory.
    """
    bands = scenario._of_channel.once("bands", Memory)
    if scenario._band not in bands:
        bands.clear()
    return bands.once(scenario._band, Memory)


def coupling_of(scenario: Scenario) -> "Coupling":
    from mnnoma.model.coupling import Coupling  # Numba loads with the first computation

    def compute() -> Coupling:
        settings, rate_hz = scenario.settings, scenario.sample_rate_hz
        return Coupling(
            by_antenna(scenario.taps),
            Grid(scenario.fft_sizes.copy()),
            cp_fraction=settings.cp_fraction,
            isi=settings.isi,
            window_fraction=settings.window_fraction,
            doppler=scenario.doppler_hz / rate_hz,
            offset=scenario.offset_hz / rate_hz,
        )

    return scenario._of_channel.once("coupling", compute)


def _restore(taps: Complexes, fft_sizes: Ints, keywords: dict[str, Any]) -> Scenario:
    return Scenario(taps, fft_sizes, **keywords)


def _checked_sizes(fft_sizes: ArrayLike) -> Ints:
    try:
        sizes = np.array(fft_sizes, dtype=float)
    except (TypeError, ValueError):
        sizes = np.array(np.nan)
    if sizes.ndim != 1 or not np.isfinite(sizes).all() or (sizes % 1).any():
        raise InputError(f"fft_sizes: expected one whole number a user, found {fft_sizes!r}")
    whole = [int(size) for size in sizes]
    try:
        limits.check_fft_sizes(whole)
    except InputError as error:
        raise InputError(f"fft_sizes: {error}") from None
    return np.array(whole, dtype=np.int64)
