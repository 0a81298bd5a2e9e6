"""What a scheme decides, and the result that is computed from it."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from mnnoma.allocation.link import link_of
from mnnoma.allocation.power.goal import meets_min_rates
from mnnoma.errors import SolverError
from mnnoma.model.arrays import Floats, Ints, Mask
from mnnoma.model.coding import NO_MCS
from mnnoma.model.delivery import deliver
from mnnoma.model.rates import jain_index
from mnnoma.model.scenario import Scenario


class Status(StrEnum):
    """Whether every user got its minimum rate. A miss does not prove that it is out of reach."""

    FLOOR_MET = "floor_met"
    FLOOR_MISSED = "floor_missed"


@dataclass(frozen=True)
class Allocation:
    """A scheme's decision."""

    power: Floats  # (unit,)
    order: Ints | None  # None for a receiver without SIC
    iterations: int = 0
    converged: bool = True
    objective: Floats = field(default_factory=lambda: np.empty(0))
    airtime: Floats | None = None  # (user,), if the numerologies take turns


@dataclass(frozen=True, eq=False)
class Result:
    """An allocation with its rates, evaluated in float64 with the full coupling.

    Attributes:
        power: One array a user, of that user's FFT size.
        rate: Each user's rate in bit/s/Hz; NaN for a trial left out by `on_infeasible="skip"`.
        decode_order: User indices, first decoded first.
        sic: Whether the receiver cancels decoded users. If not, `decode_order` plays no part.
        status: Whether every rate is within 1e-4 of its minimum rate, or above it.
        iterations: Convex subproblems solved, or IWF's iterations for a scheme without Stage 2.
        converged: Whether the last of those loops met its tolerance.
        objective: Stage 2's objective in bit/s/Hz at its start and after each step taken.
        airtime: Each user's share of the time: 1 except under `tdm`, where `power` is that within
            the user's turn.
        mcs: Each user's index in `mcs_table`; -1 for a user with no power, or without a table.
        decoded: Whether each user's MCS was decoded. Without a table, it is true for all.
    """

    power: list[Floats] = field(repr=False)
    rate: Floats
    decode_order: Ints
    sic: bool
    status: Status
    iterations: int
    converged: bool
    objective: Floats = field(repr=False)
    airtime: Floats = field(default=None, repr=False)  # type: ignore[arg-type]
    mcs: Ints = field(default=None, repr=False)  # type: ignore[arg-type]
    decoded: Mask = field(default=None, repr=False)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for name, usual in (("airtime", 1.0), ("mcs", NO_MCS), ("decoded", True)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.full(len(self.rate), usual))

    @property
    def spectral_efficiency(self) -> float:
        """The sum of the rates in bit/s/Hz."""
        return float(self.rate.sum())

    @property
    def fairness(self) -> float:
        """Jain's index of the rates; NaN if they are all zero."""
        return jain_index(self.rate)


def evaluate(scenario: Scenario, allocation: Allocation, skip_missed: bool) -> Result:
    """The rates and the status on the true channels."""
    units = link_of(scenario).units
    power = units.expand(allocation.power)
    rate, mcs, decoded = deliver(scenario, power, allocation.order, allocation.airtime)
    if not (np.isfinite(rate).all() and np.isfinite(allocation.power).all()):
        raise SolverError("the solver ended on powers or rates that are not finite")
    met = meets_min_rates(scenario.floor, rate)
    return Result(
        power=units.grid.split(power),
        rate=np.full_like(rate, np.nan) if skip_missed and not met else rate,
        decode_order=np.arange(scenario.users)
        if allocation.order is None
        else allocation.order.copy(),
        sic=allocation.order is not None,
        status=Status.FLOOR_MET if met else Status.FLOOR_MISSED,
        iterations=allocation.iterations,
        converged=bool(allocation.converged),
        objective=allocation.objective.copy(),
        airtime=np.ones(len(rate)) if allocation.airtime is None else allocation.airtime.copy(),
        mcs=mcs,
        decoded=decoded,
    )
