"""One channel draw with its settings: the input of every scheme."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.errors import InputError
from mnnoma.model import limits
from mnnoma.model.arrays import Complexes, Ints
from mnnoma.model.grid import Grid, prefix_lengths
from mnnoma.model.settings import LinkSettings

if TYPE_CHECKING:
    from mnnoma.model.coupling import Coupling

Value = TypeVar("Value")
_CHANNEL_SETTINGS = ("cp_fraction", "isi")


class Scenario:
    """The users' channels and FFT sizes, with the system's settings. It cannot be changed.

    Args:
        taps: Complex impulse responses (user, tap) at the common sample rate.
        fft_sizes: One FFT size a user, each a power-of-two multiple of the smallest.
        **settings: Named and defaulted as under `system:` in a config, except that a list for
            `min_rate` holds one floor a user.

    Attributes:
        taps, fft_sizes: As given.
        settings: Every setting, such as `settings.snr_db`.
        users: The number of users.
        prefixes: Each user's cyclic prefix in samples.
        budgets: The most that each user's powers may sum to.
        floor: Each user's minimum rate in bit/s/Hz.
        noise: The noise power on a subcarrier.
    """

    def __init__(self, taps: ArrayLike, fft_sizes: ArrayLike, **settings: Any) -> None:
        self.settings = LinkSettings.checked(settings)
        self.fft_sizes = _checked_sizes(fft_sizes)
        self.users = len(self.fft_sizes)
        self.noise = 10 ** (-self.settings.snr_db / 10)
        self.taps = _checked_taps(taps, self.users, self.settings.snr_db)
        self.prefixes = prefix_lengths(self.fft_sizes, self.settings.cp_fraction)
        self.budgets = self.fft_sizes.astype(float)
        floor = self.settings.min_rate
        if isinstance(floor, tuple) and len(floor) != self.users:
            raise InputError(
                f"min_rate: found {len(floor)} values for {self.users} users; "
                "give one for all or one a user"
            )
        self.floor = np.full(self.users, floor, dtype=float)
        for array in (self.taps, self.fft_sizes, self.prefixes, self.budgets, self.floor):
            array.flags.writeable = False
        self._of_channel: dict[Hashable, Any] = {}
        self._of_settings: dict[Hashable, Any] = {}

    def replace(self, **settings: Any) -> "Scenario":
        """The same channels under other settings. The coupling is reused where it still holds."""
        other = Scenario(self.taps, self.fft_sizes, **{**dict(self.settings), **settings})
        if all(getattr(self.settings, k) == getattr(other.settings, k) for k in _CHANNEL_SETTINGS):
            other.__dict__["_of_channel"] = self._of_channel
        return other

    def __setattr__(self, name: str, value: Any) -> None:
        if "_of_settings" in self.__dict__:
            raise AttributeError(f"a Scenario cannot be changed; use scenario.replace({name}=...)")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.taps, self.fft_sizes, dict(self.settings))

    def __repr__(self) -> str:
        return (
            f"Scenario(users={self.users}, fft_sizes={self.fft_sizes.tolist()}, {self.settings!r})"
        )

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self.fft_sizes.copy(), self.settings.load_rule)

    @property
    def _coupling(self) -> "Coupling":
        from mnnoma.model.coupling import Coupling  # Numba loads with the first computation

        cp_fraction, isi = self.settings.cp_fraction, self.settings.isi
        return self._once_a_channel(
            "coupling", lambda: Coupling(self.taps, self._grid, cp_fraction, isi)
        )

    def _once_a_channel(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Keep a value that depends on the channels, `cp_fraction` and `isi` alone."""
        return _remembered(self._of_channel, key, compute)

    def _once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Keep a value that several schemes need."""
        return _remembered(self._of_settings, key, compute)


def _remembered(memory: dict[Hashable, Any], key: Hashable, compute: Callable[[], Value]) -> Value:
    if key not in memory:
        memory[key] = compute()
    return memory[key]


def _restore(taps: Complexes, fft_sizes: Ints, settings: dict[str, Any]) -> Scenario:
    return Scenario(taps, fft_sizes, **settings)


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
        limits.check_size(whole)
    except InputError as error:
        raise InputError(f"fft_sizes: {error}") from None
    return np.array(whole, dtype=np.int64)


def _checked_taps(taps: ArrayLike, users: int, snr_db: float) -> Complexes:
    try:
        checked = np.array(taps, dtype=complex, order="C")
    except (TypeError, ValueError):
        raise InputError(
            "taps: expected numbers of shape (user, tap); pad shorter channels with zeros"
        ) from None
    if checked.ndim != 2 or len(checked) != users or not 1 <= checked.shape[1] <= limits.MAX_TAPS:
        raise InputError(
            f"taps: expected shape ({users}, 1 to {limits.MAX_TAPS}), one row for each entry of "
            f"fft_sizes, found {checked.shape}"
        )
    if not np.isfinite(checked).all():
        user, tap = np.argwhere(~np.isfinite(checked))[0]
        raise InputError(f"taps: tap {tap} of user {user} is NaN or infinite")
    with np.errstate(divide="ignore", over="ignore"):
        received_db = snr_db + 20 * np.log10(np.linalg.norm(checked, axis=1))
    if received_db.max() > limits.MAX_RECEIVED_SNR_DB:
        raise InputError(
            f"snr_db: user {received_db.argmax()} arrives {received_db.max():.0f} dB above the "
            f"noise, and rounding allows {limits.MAX_RECEIVED_SNR_DB}; lower snr_db or the taps"
        )
    return checked
