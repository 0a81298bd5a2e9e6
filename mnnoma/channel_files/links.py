"""What a file holds, whatever its format: paths, or an array of taps or of responses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mnnoma.channel_files.findings import Finding
from mnnoma.errors import InputError

MAX_VALUES = 2**26  # 1 GiB of complex numbers


@dataclass(frozen=True)
class Paths:
    """One entry a path. Trials, each trial's users, and antennas are counted from 0."""

    users: np.ndarray  # (trial,): how many each has, including those without any path
    antennas: int
    trial: np.ndarray
    user: np.ndarray
    antenna: np.ndarray
    delay_s: np.ndarray
    gain: np.ndarray  # complex amplitude

    @classmethod
    def from_arrays(cls, gain: np.ndarray, delay_s: np.ndarray) -> "Paths":
        """The entries of `gain` (trial, user, antenna, path) that are not 0."""
        trial, user, antenna, _ = at = np.nonzero(gain)
        users, delay_s = np.full(len(gain), gain.shape[1]), np.broadcast_to(delay_s, gain.shape)
        return cls(users, gain.shape[2], trial, user, antenna, delay_s[at], gain[at])


@dataclass(frozen=True)
class Samples:
    """Taps, or frequency responses with the lowest frequency first."""

    axis: str  # "tap" or "subcarrier"
    gain: np.ndarray  # (trial, user, antenna, axis)
    spikes: tuple[int, ...] = ()  # subcarriers that were set to 0

    @property
    def users(self) -> np.ndarray:
        return np.full(len(self.gain), self.gain.shape[1])


def cut_into_trials(links: Paths | Samples, users: int, findings: list[Finding]) -> Paths | Samples:
    """Consecutive links make a trial of `users`. Those left over are dropped, with a warning."""
    if len(links.users) > 1:
        raise InputError(
            f"it has {len(links.users)} trials already; remove `users_per_trial`, or call an "
            "array's axis of links `user` in `axes`"
        )
    trials, rest = divmod(int(links.users[0]), users)
    if trials == 0:
        raise InputError(f"it has {rest} links, not {users}; lower `users_per_trial`")
    if rest:
        sign = f"the last {rest} of its {links.users[0]} links do not fill a trial of {users} users"
        findings.append(Finding(sign, "They are left out"))
    if isinstance(links, Samples):
        gain = links.gain[0, : trials * users]
        return replace(links, gain=gain.reshape(trials, users, *gain.shape[1:]))
    kept = links.user < trials * users
    trial, user = np.divmod(links.user[kept], users)
    antenna, delay_s, gain = links.antenna[kept], links.delay_s[kept], links.gain[kept]
    return Paths(np.full(trials, users), links.antennas, trial, user, antenna, delay_s, gain)


def check_size(shape: tuple[int, ...]) -> None:
    """Refuse an array that is empty or too large to hold."""
    count, shown = math.prod(map(int, shape)), " x ".join(map(str, shape))
    if count == 0:
        raise InputError(f"the array of shape {shown} is empty; save it again")
    if count > MAX_VALUES:
        raise InputError(
            f"{shown} values are too large an array: they need {count * 16 / 2**30:,.1f} GiB and "
            f"the limit is {MAX_VALUES * 16 / 2**30:g} GiB; save fewer trials, antennas or taps"
        )
