"""The model's public functions, and the checks of their arguments."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.errors import InputError
from mnnoma.model.airtime import checked_airtime
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.delivery import deliver, receive
from mnnoma.model.reception import uncancelled_share
from mnnoma.model.scenario import Scenario, coupling_of

Power = Sequence[ArrayLike]


def gains(scenario: Scenario) -> list[Floats]:
    """The power gain of each user's own signal on each of its subcarriers, over all antennas."""
    coupling = coupling_of(scenario)
    return coupling.grid.split(coupling.gain.copy())


def interference(
    scenario: Scenario, power: Power, decode_order: ArrayLike | None = None
) -> list[Floats]:
    """The interference power on each user's subcarriers under SIC, without the noise.

    With several antennas, it is the value that gives the MMSE combiner's SINR as
    power x gain / (noise + interference). The arguments are those of `rates`.
    """
    order = checked_order(scenario, decode_order)
    uncancelled = uncancelled_share(scenario.users, order, scenario.settings.sic_residual)
    reception = receive(scenario, checked_power(scenario, power))
    return coupling_of(scenario).grid.split(reception.interference(uncancelled))


def rates(
    scenario: Scenario,
    power: Power,
    decode_order: ArrayLike | None = None,
    *,
    airtime: ArrayLike | None = None,
) -> Floats:
    """Each user's rate in bit/s/Hz under SIC. With `mcs_table`, a user who fails has the rate 0.

    Args:
        scenario: The channels and settings.
        power: One array a user, of that user's FFT size. Budgets, loads and blocks are not checked.
        decode_order: User indices, first decoded first. By default the scenario's setting decides.
        airtime: Each user's share of the time, as in `Result.airtime`. Unless all are 1, the
            numerologies take turns, and so cause one another no interference.
    """
    order, shares = checked_order(scenario, decode_order), checked_airtime(scenario, airtime)
    return deliver(scenario, checked_power(scenario, power), order, shares).rate


def received_power(scenario: Scenario, power: Power, fft_size: int) -> Floats:
    """The power (user, subcarrier) that each user puts on a receiver of one of the FFT sizes."""
    grid = coupling_of(scenario).grid
    first = grid.first_row[grid.sizes.tolist().index(fft_size)]
    return receive(scenario, checked_power(scenario, power)).received()[:, first : first + fft_size]


def jain_index(rate: Floats) -> float:
    """Jain's index: 1 for equal rates, 1 / users if one has it all, NaN if nobody has any."""
    if not rate.max() > 0:
        return np.nan
    share = rate / rate.max()
    return float(share.sum() ** 2 / (len(rate) * (share**2).sum()))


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
