"""What a file holds, whatever its format: paths, or an array of taps or of responses."""

import math
from dataclasses import dataclass

import numpy as np

from mnnoma.errors import InputError

MAX_VALUES = 2**26  # 1 GiB of complex numbers
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


@dataclass(frozen=True)
class Paths:
    """One entry a path. Trials, and each trial's users, are counted from 0."""

    users: np.ndarray  # (trial,): how many each has, dead ones included
    trial: np.ndarray
    user: np.ndarray
    delay_s: np.ndarray
    gain: np.ndarray  # complex amplitude


@dataclass(frozen=True)
class Samples:
    """Taps, or responses with the lowest frequency first."""

    axis: str  # "tap" or "subcarrier"
    values: np.ndarray  # (trial, user, axis)

    @property
    def users(self) -> np.ndarray:
        return np.full(len(self.values), self.values.shape[1])


def cut_into_trials(
    source: object, links: Paths | Samples, users: int, warnings: list[str]
) -> Paths | Samples:
    """Consecutive links make a trial of `users`. Those left over are dropped, with a warning."""
    if len(links.users) > 1:
        raise InputError(
            f"{source}: it has {len(links.users)} trials already; remove `users_per_trial`, or "
            "call an array's axis of links `user` in `axes`"
        )
    trials, rest = divmod(int(links.users[0]), users)
    if trials == 0:
        raise InputError(f"{source}: it has {rest} links, not {users}; lower `users_per_trial`")
    if rest:
        warnings.append(
            f"{source}: the last {rest} of its {links.users[0]} links fill no trial of "
            f"`users_per_trial: {users}` and are left out."
        )
    if isinstance(links, Samples):
        return Samples(links.axis, links.values[0, : trials * users].reshape(trials, users, -1))
    kept = links.user < trials * users
    trial, user = np.divmod(links.user[kept], users)
    return Paths(np.full(trials, users), trial, user, links.delay_s[kept], links.gain[kept])


def from_polar(amplitude: np.ndarray, phase: np.ndarray, phase_unit: str) -> np.ndarray:
    return amplitude * np.exp(1j * (np.radians(phase) if phase_unit == "deg" else phase))


def check_values(source: object, shape: tuple[int, ...]) -> None:
    """Refuse an array that is empty or too large to hold."""
    count = math.prod(map(int, shape))
    shown = " x ".join(map(str, shape))
    if count == 0:
        raise InputError(f"{source}: the array of shape {shown} is empty; save it again")
    if count > MAX_VALUES:
        raise InputError(
            f"{source}: {shown} values are too large an array: they need {count * 16 / 2**30:,.1f} "
            f"GiB and the limit is {MAX_VALUES * 16 / 2**30:g} GiB; save fewer trials or taps"
        )
