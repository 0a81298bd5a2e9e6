"""The table of schemes, and `allocate`."""

import warnings
from collections.abc import Callable
from typing import get_args

from numpy.typing import ArrayLike

from mnnoma.allocation.names import Solver
from mnnoma.allocation.power.native import NativeSolver
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.power.stage2 import control_power
from mnnoma.allocation.result import Allocation, Result, evaluate
from mnnoma.allocation.schemes.joint import allocate_jointly
from mnnoma.allocation.schemes.oma import adjacent_bands
from mnnoma.allocation.schemes.own import OwnScheme, check_budgets, run_own_scheme
from mnnoma.allocation.schemes.stage1 import assign_subcarriers, power_lost, sum_rate_lost
from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats
from mnnoma.model.rates import Power, checked_order, checked_power
from mnnoma.model.scenario import Scenario
from mnnoma.model.validation import nearest


def stage1(scenario: Scenario, solver: SolverType) -> Allocation:
    filling = scenario._once("stage1", lambda: assign_subcarriers(scenario, sum_rate_lost))
    return Allocation(filling.power, checked_order(scenario), filling.sweeps, filling.settled)


def two_stage(scenario: Scenario, solver: SolverType) -> Allocation:
    start, order = stage1(scenario, solver).power, checked_order(scenario)
    return scenario._once(solver, lambda: control_power(scenario, start, order, solver))


def iwf_greedy(scenario: Scenario, solver: SolverType) -> Allocation:
    filling = assign_subcarriers(scenario, power_lost)
    return Allocation(filling.power, checked_order(scenario), filling.sweeps, filling.settled)


def oma(scenario: Scenario, solver: SolverType) -> Allocation:
    # Bands overload a subcarrier only at a border between numerologies, under `overlap` and U = 1.
    filling = assign_subcarriers(scenario, power_lost, adjacent_bands(scenario._grid))
    return Allocation(filling.power, None, filling.sweeps, filling.settled)


def joint(scenario: Scenario, solver: SolverType) -> Allocation:
    return allocate_jointly(scenario, two_stage(scenario, solver), solver)


SCHEMES: dict[str, Callable[[Scenario, SolverType], Allocation]] = {
    scheme.__name__: scheme for scheme in (stage1, two_stage, iwf_greedy, oma, joint)
}


def allocate(scenario: Scenario, scheme: str | OwnScheme, solver: Solver = "native") -> Result:
    """Allocate subcarriers and powers.

    Args:
        scenario: The channels and settings. Schemes on one scenario share their common work.
        scheme: "stage1", "two_stage", "iwf_greedy", "oma", "joint", or a function that takes the
            scenario and returns `power` or `(power, decode_order)`.
        solver: What solves Stage 2's convex subproblems: "native", or the far slower "cvxpy".

    Raises:
        InputError: For an unknown name, or a function that breaks a budget or the limit U.
        SolverError: If the solver breaks down.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario: expected a Scenario, found {type(scenario).__name__}")
    solver_type = _solver_type(solver)
    if callable(scheme):
        return evaluate(scenario, run_own_scheme(scenario, scheme), skip_missed=False)
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise InputError(f"scheme: {scheme!r} is unknown; {nearest(str(scheme), SCHEMES)}")
    skips = scenario.settings.on_infeasible == "skip" and SCHEMES[scheme] in (two_stage, joint)
    return evaluate(scenario, SCHEMES[scheme](scenario, solver_type), skips)


def optimise_power(
    scenario: Scenario, power: Power, decode_order: ArrayLike | None = None
) -> list[Floats]:
    """Stage 2: better powers on the subcarriers where `power` is positive, starting from it.

    It heeds `min_rate` and `on_infeasible`. Under "skip", a floor out of reach returns `power`.
    The arguments are those of `rates`, and `power` must keep the budgets.
    """
    start = checked_power(scenario, power)
    check_budgets(scenario, start)
    allocation = control_power(scenario, start, checked_order(scenario, decode_order))
    if not allocation.converged:
        warnings.warn("optimise_power stopped before it converged", RuntimeWarning, stacklevel=2)
    return scenario._grid.split(allocation.power)


def _solver_type(solver: str) -> SolverType:
    if solver == "cvxpy":
        from mnnoma.allocation.power.cvxpy_solver import CvxpySolver  # CVXPY takes a second to load

        return CvxpySolver
    if solver != "native":
        raise InputError(f"solver: {solver!r} is unknown; {nearest(str(solver), get_args(Solver))}")
    return NativeSolver
