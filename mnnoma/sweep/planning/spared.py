"""Finished work that outlives a revision of its scheme, because the revision changed nothing there.

These rules decide the keys of work that users hold, so a released one must never change.
"""

from collections.abc import Callable

from mnnoma.allocation.names import REVISIONS
from mnnoma.sweep.planning.plan import Draw, Point

_MOST_REMOVALS = 400


def _needs_few_removals(point: Point, draw: Draw) -> bool:
    """Whether Stage 1 ends before batch removal, which starts after 400 single removals."""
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


def _is_small_and_plain(point: Point, draw: Draw) -> bool:
    """Whether every filling runs to the full tolerance, with no cap and no search for units."""
    uncapped = point.link["max_bits"] is None and point.link["mcs_table"] is None
    return draw.subcarriers <= 400 and uncapped and point.link["fairness_alpha"] < 1


_SPARED_BY_ALGORITHM_1 = {2: _needs_few_removals, 3: _is_small_and_plain, 4: _is_small_and_plain}
# By scheme and revision: where its values are those of the revision before.
_UNCHANGED: dict[tuple[str, int], Callable[[Point, Draw], bool]] = {
    (scheme, revision): rule
    for scheme in ("stage1", "two_stage", "iwf_greedy")
    for revision, rule in _SPARED_BY_ALGORITHM_1.items()
}


def revision_at(name: str, point: Point, draw: Draw) -> int:
    """The latest revision of a built-in method that may have changed its values at this point."""
    revision = REVISIONS[name]
    while (unchanged := _UNCHANGED.get((name, revision))) and unchanged(point, draw):
        revision -= 1
    return revision
