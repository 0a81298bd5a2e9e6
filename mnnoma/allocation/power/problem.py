"""The data of power control on a fixed set of units."""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.limits import check_memory


class Problem(NamedTuple):
    """Units grouped by user, in decoding order. Gains are relative to the noise."""

    coupling: Floats  # (victim pair, source unit)
    gain: Floats  # (unit, subcarrier of the unit), over the SNR gap
    first_unit: Ints  # (user + 1,); every user has at least one
    first_source: Ints  # (user,): the user's rows of `coupling` are zero before this column
    rate_per_nat: Floats  # (user,)
    budget: Floats  # (user,)
    cap: float = np.inf  # nats on a subcarrier


def restrict(link: Link, power: Floats, order: Ints | None) -> tuple[Problem, Ints, Ints]:
    """The problem on the units that carry a signal, with those units and their users.

    With several antennas, it holds the combiners that are best at `power`.
    """
    units = np.flatnonzero(power * link.gain.max(axis=1) > 0)
    size, owner, settings = link.units.size, link.units.user, link.settings
    check_memory(
        8.0 * size * len(units) ** 2, f"power control on {size * len(units):,} subcarriers"
    )
    turns = np.arange(link.users) if order is None else order
    units = units[np.argsort(np.argsort(turns)[owner[units]], kind="stable")]
    counts = np.bincount(owner[units], minlength=link.users)
    users = turns[counts[turns] > 0]
    first_unit = np.concatenate([[0], np.cumsum(counts[users])])
    if order is None or settings.sic_residual or link.moving:
        first_source = np.zeros_like(users)
    else:
        first_source = first_unit[:-1] if settings.isi else first_unit[1:]
    gain, coupling = link.among(units, power, order)
    problem = Problem(
        coupling,
        gain / link.gap,
        first_unit,
        first_source,
        link.rate_per_nat[users],
        link.budgets[users],
        link.cap,
    )
    return problem, units, users
