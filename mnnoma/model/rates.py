"""Interference, rates and fairness of given powers, in float64 with the full coupling.

SINR[i, n] = p[i, n] gain[i, n] / (noise + sum_j (heard[i, j] W_j p_j + spread_j p_j)[n])
rate[i]    = sum_n min(log2(1 + SINR[i, n] / gap), max_bits) / (N_i x the band's share in use)
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.scenario import Scenario, coupling_of

Power = Sequence[ArrayLike]


def gains(scenario: Scenario) -> list[Floats]:
    """The power gain of each user's own signal on each of its subcarriers."""
    coupling = coupling_of(scenario)
    return coupling.grid.split(coupling.gain.copy())


def interference(
    scenario: Scenario, power: Power, decode_order: ArrayLike | None = None
) -> list[Floats]:
    """The interference power on each user's subcarriers under SIC, without the noise.

    The arguments are those of `rates`.
    """
    heard = audibility(scenario, checked_order(scenario, decode_order))
    flat = checked_power(scenario, power)
    return coupling_of(scenario).grid.split(_pair_interference(scenario, flat, heard))


def rates(scenario: Scenario, power: Power, decode_order: ArrayLike | None = None) -> Floats:
    """Each user's rate in bit/s/Hz under SIC.

    Args:
        scenario: The channels and settings.
        power: One array a user, of that user's FFT size. Budgets, loads and blocks are not checked.
        decode_order: User indices, first decoded first. By default the scenario's setting decides.
    """
    heard = audibility(scenario, checked_order(scenario, decode_order))
    return user_rates(scenario, checked_power(scenario, power), heard)


def received_power(scenario: Scenario, power: Power, fft_size: int) -> Floats:
    """The power (user, subcarrier) that each user puts on a receiver of one of the FFT sizes."""
    coupling, flat = coupling_of(scenario), checked_power(scenario, power)
    grid, received = coupling.grid, coupling.leaked(flat).sum(axis=0)
    received[grid.user, grid.row] += coupling.gain * flat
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
    samples = scenario.fft_sizes + scenario.prefixes * scenario.settings.count_prefix
    return 1 / np.log(2) / samples / scenario._band.share


def gap_and_cap(scenario: Scenario) -> tuple[float, float]:
    """The SNR gap as a ratio, and the most nats that a subcarrier carries."""
    settings = scenario.settings
    return 10 ** (settings.snr_gap_db / 10), float((settings.max_bits or np.inf) * np.log(2))


def heard_on(user: Ints, row: Ints, signal: Floats, leaked: Floats, heard: Floats) -> Floats:
    """The interference on pairs, given their users, rows and received signals.

    `leaked` is (layer, user, row), and its second layer, the spread, may be absent.
    """
    received = leaked[0].copy()
    received[user, row] += signal
    others = heard * ~np.eye(len(heard), dtype=bool)
    return (others @ received + leaked[0])[user, row] + leaked[1:].sum(axis=(0, 1))[row]


def user_rates(scenario: Scenario, power: Floats, heard: Floats) -> Floats:
    coupling, (gap, cap) = coupling_of(scenario), gap_and_cap(scenario)
    disturbance = scenario.noise + _pair_interference(scenario, power, heard)
    nats = np.minimum(np.log1p(coupling.gain * power / disturbance / gap), cap)
    return coupling.grid.sum_by_user(nats) * rate_per_nat(scenario)


def _pair_interference(scenario: Scenario, power: Floats, heard: Floats) -> Floats:
    coupling = coupling_of(scenario)
    grid = coupling.grid
    return heard_on(grid.user, grid.row, coupling.gain * power, coupling.leaked(power), heard)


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
