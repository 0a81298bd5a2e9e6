"""Which axis of an array seems to be which."""

import numpy as np

from mnnoma.channel_files.formats.variable import Variable
from mnnoma.channel_files.interpret import axes, spread
from mnnoma.model.channel_settings import AXES

_USUAL_ANTENNAS = (2, 4, 8, 16, 32, 64)
# The axes of links in Sionna's arrays, by the number of all axes: an uplink, and a downlink.
_SIONNA: dict[int, list[tuple[str, ...]]] = {
    7: [("trial", "_", "antenna", "user", "_"), ("trial", "user", "_", "_", "antenna")],
    6: [("_", "antenna", "user", "_"), ("user", "_", "_", "antenna")],
}


def layouts(
    found: Variable, values: np.ndarray, guide: np.ndarray | None, holds: str | None
) -> list[tuple[str, str]]:
    """The plausible `axes`, likeliest first, each with its reason unless the file states it.

    `values` are the linear gains, and `guide` their delays, times or frequencies.
    """
    labels, long = axes.labels_of(found), axes.long_axes(values.shape)
    stated = {axis: labels[axis] for axis in long if labels and labels[axis] in AXES}
    if len(stated) == len(long) and holds in stated.values():
        return [(",".join(stated.values()), "")]
    last_first = [*long[-1:], *long[:-1]] if len(long) > 1 else []
    if parts := [axis for axis in last_first if spread.holds_parts(values, axis)]:
        stated[parts[0]] = "part"
        values = values.take([0], parts[0]) + 1j * values.take([1], parts[0])
    free = [axis for axis in long if axis not in stated]
    possible = [axis for axis in stated if stated[axis] == holds] or free or [values.ndim - 1]

    results = []
    mains = _main_axes(values, possible, guide, holds, found.matlab)
    for main, kind, why in mains:
        ways = _links(found, [axis for axis in free if axis != main], main, kind)
        for links in ways if len(mains) == 1 else ways[:1]:
            roles = {axis: name for axis, name in links.items() if name not in stated.values()}
            roles |= stated | {main: kind}
            names = {axis: roles.get(axis, "_") for axis in sorted({*long, main})}
            sizes = ", ".join(f"{name} {found.shape[axis]}" for axis, name in names.items())
            results.append((",".join(names.values()), f"{sizes}; {why}"))
    return results[:2]


def length_of_taps(found: Variable, values: np.ndarray) -> int | None:
    """The length of the axis that, by the gains alone, holds taps that die away."""
    long = axes.long_axes(values.shape) or (0,)
    best = spread.verdicts(values, long, usual=long[0] if found.matlab else long[-1])[0]
    return values.shape[best.axis] if best.sign is spread.Sign.DECAY else None


def _main_axes(
    values: np.ndarray, among: list[int], guide: np.ndarray | None, holds: str | None, matlab: bool
) -> list[tuple[int, str, str]]:
    """The axes that may hold the taps, subcarriers or paths, with that name and a reason."""
    ways = [] if guide is None else axes.matching_axes(guide.shape, values.shape)
    if holds == "path":
        if guide is not None and ways and ways[-1] and len(among) > 1:
            among = [ways[-1][_most_rising(guide)]]
        return [(among[-1], holds, "check the order")]
    among = [axis for axis in among if (axis,) in ways] or among
    if values.ndim == 7 and not matlab:  # Sionna's snapshots, which are smooth, come before it
        among = among[-1:]
    verdicts = spread.verdicts(values, among, usual=among[0] if matlab else among[-1])
    if holds is None:
        return [(one.axis, one.holds, one.sign.value) for one in verdicts]
    best = next((one for one in verdicts if one.holds == holds), verdicts[0])
    return [(best.axis, holds, "check the order")]


def _most_rising(delays: np.ndarray) -> int:
    """Of the long axes, that along which the delays rise most steadily; among equals, the last."""
    known = np.where(delays >= 0, delays, np.nan).squeeze()

    def rising(axis: int) -> float:
        steps = np.diff(known, axis=axis)
        return max(np.sum(steps > 0) / max(np.isfinite(steps).sum(), 1), 0.8)

    return max(reversed(range(known.ndim)), key=rising)


def _links(found: Variable, links: list[int], main: int, kind: str) -> list[dict[int, str]]:
    """The plausible names for the axes of links. An axis without a name gives its first entry."""
    shape = found.shape
    if not found.matlab:
        for names in _SIONNA.get(len(shape), []):
            if main >= len(names) and shape[names.index("user")] > 1:
                return [dict(enumerate(names))]
        links = [axis for axis in links if axis < main] or links  # time follows the channel

    def named(*antenna: int) -> dict[int, str]:
        rest = [axis for axis in links if axis not in antenna]
        if found.matlab:
            rest.sort(key=lambda axis: (-shape[axis], -axis))
        roles = zip(rest, ("trial", "user") if len(rest) > 1 else ("user",), strict=False)
        return dict(roles) | dict.fromkeys(antenna, "antenna")

    inner = links if found.matlab else links[2:] or links[1:]  # MATLAB has them first
    usual = [axis for axis in inner if shape[axis] in _USUAL_ANTENNAS]
    if len(links) > 2:
        return [named((usual or inner)[0])]
    if len(links) < 2 or not usual or (kind == "tap" and len(shape) == 3 and not found.matlab):
        return [named()]
    # Tools keep an axis of length 1 for the antennas at the other end.
    if len(shape) > 3 or (found.matlab and shape[usual[0]] == 2):
        return [named(usual[0]), named()]
    return [named(), named(usual[0])]
