"""The scheme `two_stage`, the paper's: Algorithm 1 assigns, and Algorithm 2 sets the powers."""

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.power.stage2 import control_power
from mnnoma.allocation.result import Allocation
from mnnoma.allocation.schemes.stage1 import stage1


def two_stage(link: Link, solver: SolverType) -> Allocation:
    return control_power(link, stage1(link).power, link.order, solver)
