"""Iterative water-filling (IWF): the users in turn solve

    maximise sum_n min(ln(1 + p[n] / ground[n]), cap)   subject to   sum_n p[n] <= budget

where ground = SNR gap x (noise + interference from all others) / gain. The solution is
p = clip(level - ground, 0, depth): at its *depth* a subcarrier reaches the cap. With several
antennas, the noise plus interference is the disturbance behind the MMSE combiner.

Users who share subcarriers approach their equilibrium slowly. Successive over-relaxation by a
factor w has the same equilibria and needs fewer iterations. It fills  w ground + (w - 1) p.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.column_store import ColumnStore, list_sending, sum_columns
from mnnoma.allocation.kernels.columns import Layout
from mnnoma.allocation.kernels.vectors import add_to, copy_to
from mnnoma.model.arrays import Complexes, Floats, Ints, Singles
from mnnoma.model.coupling_kernels import Factors
from mnnoma.model.jit import allocating_helper, helper, kernel
from mnnoma.model.mmse_kernels import combine, workspace


class Basin(NamedTuple):
    """What the users fill."""

    loss: Floats  # (pair,): the SNR gap over the gain; infinite where it is forbidden
    budget: Floats  # (user,)
    noise: float
    top_sinr: float  # over the gap, at the cap
    unsummed: float  # the share of its budget that a user may move before its leakage is updated
    over_relaxation: float  # w; 1 is plain IWF


@kernel
def iterate(
    factors: Factors,
    layout: Layout,
    store: ColumnStore,
    basin: Basin,
    direction: Complexes | None,
    power: Floats,
    leaked: Singles,
    tolerance: float,
    most_iterations: int,
) -> tuple[int, float]:
    """Update `power` (unit,) and `leaked` (layer, user, row x probe) until no user moves more than
    the share `tolerance` of its budget. Returns the iterations, and the last one's largest move.
    """
    probes, users = layout.probes, len(layout.numerology)
    received = np.zeros(layout.first_row[-1] * probes)  # from all users
    _add_received(layout, power, leaked, received)
    levels, work = np.full(users, np.inf), np.empty((5, layout.first_row[1] * probes))
    column, sending = np.empty(2 * len(received), np.float32), np.empty(len(power) + 1, np.int64)
    unsummed = np.zeros(users)  # the share of each budget that moved since its leakage was summed
    iterations, largest, over = 0, np.inf, False
    while not over:
        # A last round only brings all leakage up to date.
        over = largest <= tolerance or iterations == most_iterations
        if not over:
            iterations, largest = iterations + 1, 0.0
        for user in range(users):
            if not over:
                moved = _fill_one(layout, basin, direction, user, power, received, levels, work)
                largest, unsummed[user] = max(largest, moved), unsummed[user] + moved
            length = store.part_start[user, -1]
            if length and unsummed[user] > (0.0 if over else basin.unsummed):
                count, unsummed[user] = list_sending(layout, user, power, sending), 0.0
                sum_columns(factors, layout, store, power, sending[:count], column[:length])
                _replace_leakage(layout, store.part_start[user], column, user, leaked, received)
    return iterations, largest


@allocating_helper
def _fill_one(
    layout: Layout,
    basin: Basin,
    direction: Complexes | None,
    user: int,
    power: Floats,
    received: Floats,
    levels: Floats,
    work: Floats,
) -> float:
    """One user's turn. Returns the share of its budget that it moved."""
    size, width = layout.size, layout.size * layout.probes
    first, last = layout.first_unit[user], layout.first_unit[user + 1]
    own, on_own_rows = power[first:last], received[layout.probes * layout.row[first] :]
    gain = layout.gain[width * first : width * last]
    ground, poured = work[0][: size * len(own)], work[1][: len(own)]
    _from_others(on_own_rows, gain, own, work[4])
    _grounds(work[4], direction, basin, size * first, ground)
    levels[user] = _pour(ground, own, basin, user, levels[user], work[2], work[3], poured)
    return _move(own, poured, gain, on_own_rows) / basin.budget[user]


@kernel
def water_level(ground: Floats, budget: float) -> float:
    """The level for one budget, without a cap."""
    return _level(ground, budget, np.inf)


@helper
def _add_received(layout: Layout, power: Floats, leaked: Singles, out: Floats) -> None:
    width = layout.size * layout.probes
    for user in range(len(layout.numerology)):
        for layer in range(len(leaked)):
            add_to(out, 1.0, leaked[layer, user])
        for unit in range(layout.first_unit[user], layout.first_unit[user + 1]):
            if power[unit] > 0.0:
                gain = layout.gain[width * unit :][:width]
                add_to(out[layout.probes * layout.row[unit] :], power[unit], gain)


@helper
def _from_others(received: Floats, gain: Floats, power: Floats, out: Floats) -> None:
    """The interference (pair x probe,) on one user: all that is received, less its own signal."""
    width = len(gain) // len(power)
    if width == 1:  # apart, so that it vectorises
        for k in range(len(gain)):
            out[k] = received[k] - gain[k] * power[k]
    else:
        for unit in range(len(power)):
            for k in range(np.uint64(width * unit), np.uint64(width * unit + width)):
                out[k] = received[k] - gain[k] * power[unit]


@allocating_helper
def _grounds(
    interference: Floats, direction: Complexes | None, basin: Basin, first_pair: int, out: Floats
) -> None:
    """ground = loss x disturbance, on one user's pairs."""
    loss, noise = basin.loss[first_pair:], basin.noise
    if direction is None:
        for k in range(len(out)):
            out[k] = (noise + (interference[k] if interference[k] > 0.0 else 0.0)) * loss[k]
    else:
        combine(interference, direction[first_pair:], noise, workspace(direction), out, out[:0])
        for k in range(len(out)):
            out[k] *= loss[k]


@helper
def _pour(
    pair_ground: Floats,
    power: Floats,
    basin: Basin,
    user: int,
    guess: float,
    block_ground: Floats,
    depth: Floats,
    out: Floats,
) -> float:
    """Write one user's new powers. Returns its level without the cap, as the next `guess`."""
    ground, budget, capped = pair_ground, basin.budget[user], basin.top_sinr < np.inf
    if capped or len(pair_ground) > len(out):
        ground = block_ground[: len(out)]
        _block_grounds(pair_ground, power, basin.top_sinr, ground, depth)
    for n in range(len(out) if basin.over_relaxation != 1.0 else 0):
        ground[n] += (basin.over_relaxation - 1) * (ground[n] + power[n])
    level = free_level = _level(ground, budget, guess)
    if capped:
        level = _capped_level(ground, depth, budget, level, out)
    for n in range(len(out)):
        out[n] = level - ground[n] if ground[n] < level else 0.0
    for n in range(len(out) if capped else 0):
        out[n] = depth[n] if depth[n] < out[n] else out[n]
    return free_level


@helper
def _level(ground: Floats, budget: float, guess: float) -> float:
    """The level at which max(level - ground, 0) sums to the budget, by Newton's method.

    It needs no sorting, and from the last iteration's level it takes two passes.
    """
    level, previous = guess, -1
    for attempt in range(len(ground) + 3):
        below, total = 0, 0.0
        for n in range(len(ground)):
            wet = ground[n] < level
            below += wet
            total += ground[n] if wet else 0.0
        if below == previous or (below == 0 and attempt > 0):
            break
        level, previous = ((budget + total) / below, below) if below else (np.inf, -1)
    return level


@helper
def _capped_level(
    ground: Floats, depth: Floats, budget: float, level: float, rest: Floats
) -> float:
    """The same where no unit takes more than its depth, from the level without that limit.

    Each round fills up the units that have reached their depth, and shares what is left among the
    `rest`.
    """
    copy_to(rest, ground)
    left = budget
    while True:
        before = left
        for n in range(len(rest)):
            if level - rest[n] > depth[n]:
                rest[n], left = np.inf, left - depth[n]
        if left == before:
            return level
        level = _level(rest, left, level)


@helper
def _block_grounds(ground: Floats, power: Floats, top: float, out: Floats, depth: Floats) -> None:
    """Each unit's ground, and the power at which all its subcarriers reach the SINR `top`.

    A block stands for one subcarrier whose rate has the same slope at the present power, so a
    settled filling is the exact one: 1 / (out + p) = mean of 1 / (ground + p).
    """
    size = len(ground) // len(power)
    for unit in range(len(power) if size == 1 else 0):
        out[unit], depth[unit] = ground[unit], top * ground[unit]
    for unit in range(len(power) if size > 1 else 0):
        slope = best = highest = 0.0
        for pair in range(np.uint64(size * unit), np.uint64(size * unit + size)):
            slope += 1 / (ground[pair] + power[unit])
            best = max(best, 1 / ground[pair])
            highest = max(highest, ground[pair])
        out[unit] = max(size / slope - power[unit], 1 / best)
        depth[unit] = top * highest


@helper
def _move(power: Floats, poured: Floats, gain: Floats, received: Floats) -> float:
    """Give one user its new powers, and update its signal in `received`. Returns sum |change|."""
    width, moved = len(gain) // len(power), 0.0
    for unit in range(len(power)):
        moved += abs(poured[unit] - power[unit])
    if width == 1:  # apart, so that it vectorises
        for k in range(len(power)):
            received[k] += gain[k] * (poured[k] - power[k])
    else:
        for unit in range(len(power)):
            add_to(
                received[width * unit :], poured[unit] - power[unit], gain[width * unit :][:width]
            )
    copy_to(power, poured)
    return moved


@helper
def _replace_leakage(
    layout: Layout, part_start: Ints, new: Singles, user: int, leaked: Singles, received: Floats
) -> None:
    """Store one user's leakage, given in parts, and update `received`.

    It was summed afresh in float32, and only the difference enters the float64 total, so rounding
    does not build up.
    """
    numerologies = len(layout.first_row) - 1
    for layer in range(len(leaked)):
        for numerology in range(numerologies):
            part, row = (
                layer * numerologies + numerology,
                layout.probes * layout.first_row[numerology],
            )
            now = new[part_start[part] : part_start[part + 1]]
            before, rows = leaked[layer, user, row:], received[row:]
            for n in range(len(now)):
                rows[n] += np.float64(now[n]) - np.float64(before[n])
                before[n] = now[n]
