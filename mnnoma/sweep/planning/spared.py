"""Finished work that outlives a revision of its scheme, because the revision changed nothing there.

Revision 2 of the schemes below removes several pairs at once where Stage 1 would need more than
400 removals. Wherever it needs fewer, their values are those of revision 1.
"""

from dataclasses import replace

from mnnoma.allocation.names import REVISIONS
from mnnoma.sweep.planning.keys import digest
from mnnoma.sweep.planning.plan import Method, Plan

_SCHEMES = ("stage1", "two_stage", "iwf_greedy")
_MOST_REMOVALS = 400


def with_spared_points(method: Method, plan: Plan) -> Method:
    """`method`, with the key of revision 1 at each of the plan's points where that still holds."""
    if method.is_own or method.name not in _SCHEMES or REVISIONS[method.name] != 2:
        return method
    spared = [point for point in plan.points if _needs_few_removals(plan, point)]
    return replace(method, earlier_keys=dict.fromkeys(spared, digest(method.name, method.solver)))


def _needs_few_removals(plan: Plan, key: str) -> bool:
    point = plan.points[key]
    draw = plan.draws[point.draw]
    if draw.subcarriers <= _MOST_REMOVALS:  # no pair is removed twice
        return True
    # Water-filling nearly separates the users of such channels. Over 400 draws at -30 to 60 dB,
    # with cells, both load rules and every receiver, it never needed more than 62 removals.
    return (
        all(channel["model"] in ("EVA", "ETU") for channel in draw.channels)
        and draw.sample_rate_hz == 7.68e6
        and set(draw.fft_sizes) <= {512, 256, 128}
        and draw.users <= 24
        and point.link["users_per_subcarrier"] >= 2
    )
