"""The table of schemes, and `allocate`."""

import warnings
from collections.abc import Callable
from typing import get_args

from numpy.typing import ArrayLike

from mnnoma.allocation.link import Link, link_of
from mnnoma.allocation.names import OPTIMISING, Solver
from mnnoma.allocation.power.native import NativeSolver
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.power.stage2 import control_power
from mnnoma.allocation.result import Allocation, Result, evaluate
from mnnoma.allocation.schemes.bwp import bwp
from mnnoma.allocation.schemes.joint import joint
from mnnoma.allocation.schemes.oma import oma
from mnnoma.allocation.schemes.own import OwnScheme, run_own_scheme, unit_power
from mnnoma.allocation.schemes.stage1 import iwf_greedy, stage1
from mnnoma.allocation.schemes.tdm import tdm
from mnnoma.allocation.schemes.two_stage import two_stage
from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats
from mnnoma.model.rates import Power, checked_order
from mnnoma.model.scenario import Scenario
from mnnoma.model.validation import nearest

SCHEMES: dict[str, Callable[[Link, SolverType], Allocation]] = {
    "stage1": lambda link, _: stage1(link),
    "two_stage": two_stage,
    "iwf_greedy": lambda link, _: iwf_greedy(link),
    "oma": lambda link, _: oma(link),
    "joint": joint,
    "joint_fair": lambda link, solver: joint(link.with_alpha(1.0), solver),
    "bwp": bwp,
    "tdm": tdm,
}


def allocate(scenario: Scenario, scheme: str | OwnScheme, solver: Solver = "native") -> Result:
    """Allocate subcarriers and powers.

    Args:
        scenario: The channels and settings. Schemes on one scenario share their common work.
        scheme: "stage1", "two_stage", "iwf_greedy", "oma", "joint", "joint_fair", "bwp", "tdm", or
            a function that takes the scenario and returns `power` or `(power, decode_order)`.
        solver: What solves Stage 2's convex subproblems: "native", or the far slower "cvxpy".

    Raises:
        InputError: For an unknown name, or a function that breaks a budget, a block or the limit U.
        SolverError: If the solver breaks down.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario: expected a Scenario, found {type(scenario).__name__}")
    solver_type = _solver_type(solver)
    if callable(scheme):
        return evaluate(scenario, run_own_scheme(scenario, scheme), skip_missed=False)
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise InputError(f"scheme: {scheme!r} is unknown; {nearest(str(scheme), SCHEMES)}")
    skips = scenario.settings.on_infeasible == "skip" and scheme in OPTIMISING
    return evaluate(scenario, SCHEMES[scheme](link_of(scenario), solver_type), skips)


def optimise_power(
    scenario: Scenario, power: Power, decode_order: ArrayLike | None = None
) -> list[Floats]:
    """Stage 2: better powers on the subcarriers where `power` is positive, starting from it.

    It heeds `min_rate` and `on_infeasible`. Under "skip", it returns `power` if it finds no way to
    meet the minimum rates. The arguments are those of `rates`, and `power` must keep the budgets
    and the blocks.
    """
    link = link_of(scenario)
    allocation = control_power(link, unit_power(link, power), checked_order(scenario, decode_order))
    if not allocation.converged:
        warnings.warn("optimise_power stopped before it converged", RuntimeWarning, stacklevel=2)
    return link.units.grid.split(link.units.expand(allocation.power))


def _solver_type(solver: str) -> SolverType:
    if solver == "cvxpy":
        from mnnoma.allocation.power.cvxpy_solver import CvxpySolver  # CVXPY takes a second to load

        return CvxpySolver
    if solver != "native":
        raise InputError(f"solver: {solver!r} is unknown; {nearest(str(solver), get_args(Solver))}")
    return NativeSolver
