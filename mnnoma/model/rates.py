"""Interference, rates and fairness of given powers, in float64 with the full coupling.

SINR[i, n] = p[i, n] gain[i, n] / (noise + sum_j heard[i, j] (W_j p_j)[n])
rate[i]    = sum_n log2(1 + SINR[i, n]) / N_i
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.scenario import Scenario

Power = Sequence[ArrayLike]


def gains(scenario: Scenario) -> list[Floats]:
    """The power gain of each user's own signal on each of its subcarriers."""
    return scenario._grid.split(scenario._coupling.gain.copy())


def interference(
    scenario: Scenario, power: Power, decode_order: ArrayLike | None = None
) -> list[Floats]:
    """The interference power on each user's subcarriers under SIC, without the noise.

    The arguments are those of `rates`.
    """
    heard = audibility(scenario, checked_order(scenario, decode_order))
    return scenario._grid.split(pair_interference(scenario, checked_power(scenario, power), heard))


def rates(scenario: Scenario, power: Power, decode_order: ArrayLike | None = None) -> Floats:
    """Each user's rate in bit/s/Hz under SIC.

    Args:
        scenario: The channels and settings.
        power: One array a user, of that user's FFT size. Budgets and loads are not checked.
        decode_order: User indices, first decoded first. By default the scenario's setting decides.
    """
    heard = audibility(scenario, checked_order(scenario, decode_order))
    return user_rates(scenario, checked_power(scenario, power), heard)


def received_power(scenario: Scenario, power: Power, fft_size: int) -> Floats:
    """The power (user, subcarrier) that each user puts on a receiver of one of the FFT sizes."""
    grid, flat = scenario._grid, checked_power(scenario, power)
    received = scenario._coupling.leaked(flat)
    received[grid.user, grid.row] += scenario._coupling.gain * flat
    first = grid.first_row[grid.sizes.tolist().index(fft_size)]
    return received[:, first : first + fft_size]


def jain_index(rate: Floats) -> float:
    """Jain's index: 1 for equal rates, 1 / users if one has it all, NaN if nobody has any."""
    if not rate.max() > 0:
        return np.nan
    share = rate / rate.max()
    return float(share.sum() ** 2 / (len(rate) * (share**2).sum()))


def audibility(scenario: Scenario, order: Ints | None) -> Floats:
    """The share (victim, source) of each user's power that is heard. No order means no SIC."""
    if order is None:
        return np.ones((scenario.users, scenario.users))
    position = np.argsort(order)
    return np.where(position >= position[:, None], 1.0, scenario.settings.sic_residual)


def rate_per_nat(scenario: Scenario) -> Floats:
    """What ln(1 + SINR) on one subcarrier adds to each user's rate in bit/s/Hz."""
    return 1 / np.log(2) / (scenario.fft_sizes + scenario.prefixes * scenario.settings.count_prefix)


def pair_interference(
    scenario: Scenario, power: Floats, heard: Floats, leaked: Floats | None = None
) -> Floats:
    """The interference on each pair. `leaked` saves the work where it is known."""
    grid, coupling = scenario._grid, scenario._coupling
    leaked = coupling.leaked(power) if leaked is None else leaked
    received = leaked.copy()
    received[grid.user, grid.row] += coupling.gain * power
    others = heard * ~np.eye(scenario.users, dtype=bool)
    return (others @ received + leaked)[grid.user, grid.row]


def user_rates(scenario: Scenario, power: Floats, heard: Floats) -> Floats:
    disturbance = scenario.noise + pair_interference(scenario, power, heard)
    nats = np.log1p(scenario._coupling.gain * power / disturbance)
    return scenario._grid.sum_by_user(nats) * rate_per_nat(scenario)


def checked_order(scenario: Scenario, decode_order: ArrayLike | None = None) -> Ints:
    """The given decoding order, or else the one that the scenario's setting asks for."""
    if decode_order is None:
        sign = {"random": 0, "wide_first": 1, "narrow_first": -1}[scenario.settings.decode_order]
        return np.argsort(sign * scenario.fft_sizes, kind="stable")
    order = np.asarray(decode_order, dtype=object)
    if order.shape != (scenario.users,) or set(order.tolist()) != set(range(scenario.users)):
        raise InputError(
            f"decode_order: expected each of the users 0 to {scenario.users - 1} once, "
            f"found {decode_order!r}"
        )
    return order.astype(np.int64)


def checked_power(scenario: Scenario, power: Power) -> Floats:
    """One array a user, as one array over pairs."""
    try:
        arrays = [np.asarray(values) for values in power]
    except (TypeError, ValueError):
        raise InputError(
            f"power: expected one array a user, found {type(power).__name__}"
        ) from None
    if len(arrays) != scenario.users:
        raise InputError(f"power: found {len(arrays)} arrays for {scenario.users} users")
    for user, (values, size) in enumerate(zip(arrays, scenario.fft_sizes, strict=True)):
        if values.shape != (size,) or values.dtype.kind not in "biuf":
            raise InputError(
                f"power: user {user} needs {size} real numbers, "
                f"found shape {values.shape} of {values.dtype}"
            )
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"power: user {user} has a negative, NaN or infinite power")
    return np.concatenate(arrays, dtype=float)
