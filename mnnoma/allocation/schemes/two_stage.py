"""The scheme `two_stage`, the paper's: Algorithm 1 assigns, and Algorithm 2 sets the powers."""

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.power.stage2 import control_power
from mnnoma.allocation.result import Allocation
from mnnoma.allocation.schemes.stage1 import stage1
from mnnoma.allocation.search.contest import optimising
from mnnoma.allocation.search.serving import serve_everyone


@optimising
def two_stage(link: Link, solver: SolverType) -> Allocation:
    start = stage1(link).power
    if link.alpha >= 1:  # one user without a unit would make the fair rate 0
        start = serve_everyone(link, start)
    return control_power(link, start, link.order, solver)
