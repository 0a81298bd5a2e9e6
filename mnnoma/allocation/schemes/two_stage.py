"""The scheme `two_stage`, the paper's: Algorithm 1 assigns, and Algorithm 2 sets the powers."""

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal, merit
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.power.stage2 import control_power
from mnnoma.allocation.result import Allocation
from mnnoma.allocation.schemes.stage1 import stage1
from mnnoma.allocation.search.contest import hopeless, optimising
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.allocation.search.serving import serve_everyone
from mnnoma.model.arrays import Floats

_STEPS_ON_THE_SKETCH = 150  # after which a few rounds of Stage 2 remain


@optimising
def two_stage(link: Link, solver: SolverType) -> Allocation:
    start = stage1(link).power
    if link.alpha >= 1:  # one user without a unit would make the fair rate 0
        start = serve_everyone(link, start)
    if link.antennas > 1:
        start = _head_start(link, start)
    return control_power(link, start, link.order, solver)


def _head_start(link: Link, start: Floats) -> Floats:
    """Stage 2's first steps, on the sketch of the coupling.

    There the combiners are renewed at every step and at little cost, which saves most of the time.
    """
    goal = Goal.of(link)
    for tried in (goal, goal.fallback(link)):
        relaxation = Relaxation(link, link.order, tried, start=start)
        relaxation.climb(_STEPS_ON_THE_SKETCH)
        if not hopeless(relaxation):
            break
    return max(
        start, relaxation.within_budgets(), key=lambda p: merit(link, link.rates(p, link.order))
    )
