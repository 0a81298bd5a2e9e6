"""The offers of `offers.py` at several antennas, where combiners re-aim after every change.

A tangent would count all the interference that the present combiners let through, although they
could null it. So the *peers*, the units with power on the same spot, are evaluated exactly. Any
peer may also be the rival, since the best to replace is the one most like the newcomer.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.offers import (
    Offers,
    add_coupling,
    best_power,
    find_cheapest,
    find_rivals,
)
from mnnoma.allocation.kernels.removals import Groups, State, capped_sinr, per_nat, uncancelled
from mnnoma.allocation.kernels.vectors import copy_to, fill, inner
from mnnoma.model.arrays import Complexes, Floats, Ints
from mnnoma.model.jit import helper, kernel
from mnnoma.model.mmse_kernels import Workspace, combine, workspace


class _Newcomer(NamedTuple):
    """A silent unit, and the pairs of its peers."""

    unit: int
    peer_pairs: Ints
    peer_units: Ints  # of each of those
    peer_direction: Complexes
    direction: Complexes  # (subcarrier, antenna)


class _Scratch(NamedTuple):
    mmse: Workspace
    interference: Floats  # (pair x probe,)
    disturbance: Floats  # (pair,)


@kernel
def make_mmse_offers(
    state: State,
    direction: Complexes,
    by_spot: Groups,
    spot: Ints,
    loss: Floats,
    load: Ints,
    limit: int,
    out: Offers,
) -> None:
    """Fill in the silent units' offers. `direction` is (pair, antenna), and `spot` (unit,)."""
    assignment, size = state.assignment, state.listed.size
    most = size * len(state.users.rate)
    scratch = _Scratch(workspace(direction), np.empty(most * state.sketch.probes), np.empty(most))
    cheapest, rivals = np.full(len(load), -1), np.empty(out.rivals.shape[1], np.int64)
    find_cheapest(assignment, loss, cheapest)
    for k in range(len(loss)):
        if assignment.power[k] > 0.0:
            continue
        low, high = by_spot.first[spot[k]], by_spot.first[spot[k] + 1]
        peers, own = by_spot.unit[low:high], direction[size * k : size * k + size]
        new = _Newcomer(k, by_spot.pair[low:high], peers, by_spot.direction[low:high], own)
        count = find_rivals(assignment, k, load, limit, cheapest, rivals)
        crowded = count > 0 or state.receiver.residual == 1.0  # under SIC, there may just be room
        for place in range(-size, len(peers) if crowded else 0, size):
            if place >= 0:
                rivals[0], count = peers[place], 1
            power, gain = _offer(state, new, rivals[:count], loss, out.gain[k], scratch)
            if power > 0.0 and gain > out.gain[k]:
                out.gain[k], out.power[k] = gain, power
                fill(out.rivals[k], -1)
                copy_to(out.rivals[k], rivals[:count])


@helper
def _offer(
    state: State, new: _Newcomer, rivals: Ints, loss: Floats, to_beat: float, scratch: _Scratch
) -> tuple[float, float]:
    """The power and the gain of a newcomer in the place of `rivals`.

    It tries a large power, which pays if the peers can null it, and the small one of the tangent.
    """
    size, lost = state.listed.size, 0.0
    left = scratch.disturbance[:size]
    harm = state.survey.harm[new.unit]
    for rival in rivals:
        harm, lost = harm - _harm_to(state, new.unit, rival, scratch), lost + loss[rival]
    to_peers = 0.0
    for peer in new.peer_units[::size]:
        to_peers += 0.0 if _among(peer, rivals) else _harm_to(state, new.unit, peer, scratch)
    to_others, best, most, before = max(harm - to_peers, 0.0), 0.0, -np.inf, np.nan
    for counted in (0.0, to_peers):
        _own_disturbance(state, new, rivals, scratch)
        power, gain = best_power(state, new.unit, left, to_others + counted)
        gain += counted * power - lost
        if power <= 0.0 or gain <= to_beat:
            break
        if np.isnan(before):
            before = _peers_rate(state, new, rivals, 0.0, scratch)
        gain -= before - _peers_rate(state, new, rivals, power, scratch)
        if gain > most:
            best, most = power, gain
    return best, most


@helper
def _harm_to(state: State, source: int, victim: int, scratch: _Scratch) -> float:
    """The part of a unit's harm that falls on one other, with that one's combiners held."""
    size, probes, harm = state.listed.size, state.sketch.probes, 0.0
    coupling = scratch.interference[:probes]
    for member in range(size):
        pair = size * victim + member
        fill(coupling, 0.0)
        add_coupling(state, victim, source, member, 1.0, coupling)
        harm += state.survey.price[pair] * inner(coupling, state.survey.combiner[pair * probes :])
    return uncancelled(state, victim, source) * harm


@helper
def _own_disturbance(state: State, new: _Newcomer, rivals: Ints, scratch: _Scratch) -> None:
    size, probes = state.listed.size, state.sketch.probes
    for member in range(size):
        _load_without(state, new.unit, member, rivals, scratch.interference[member * probes :])
    _combine(state, new.direction, scratch)


@helper
def _peers_rate(
    state: State, new: _Newcomer, rivals: Ints, power: float, scratch: _Scratch
) -> float:
    """The weighted rate of the peers that stay, without the rivals and with the newcomer."""
    size, probes, rate = state.listed.size, state.sketch.probes, 0.0
    for place, peer in enumerate(new.peer_units):
        member, into = place % size, scratch.interference[place * probes :][:probes]
        _load_without(state, peer, member, rivals, into)
        add_coupling(
            state, peer, new.unit, member, uncancelled(state, peer, new.unit) * power, into
        )
    _combine(state, new.peer_direction, scratch)
    for place, peer in enumerate(new.peer_units):
        if not _among(peer, rivals):
            signal = state.survey.signal[new.peer_pairs[place]]
            sinr = capped_sinr(state.receiver, signal, scratch.disturbance[place])
            rate += per_nat(state, peer) * np.log1p(sinr)
    return rate


@helper
def _load_without(state: State, victim: int, member: int, rivals: Ints, out: Floats) -> None:
    """Write the interference (probe,) on one of a unit's subcarriers, less that of the rivals."""
    probes, pair = state.sketch.probes, state.listed.size * victim + member
    copy_to(out, state.survey.interference[pair * probes :][:probes])
    for rival in rivals:
        if rival != victim:
            sent = uncancelled(state, victim, rival) * state.assignment.power[rival]
            add_coupling(state, victim, rival, member, -sent, out[:probes])


@helper
def _combine(state: State, direction: Complexes, scratch: _Scratch) -> None:
    """From the scratch's interference to its disturbance."""
    out = scratch.disturbance[: len(direction)]
    combine(scratch.interference, direction, state.receiver.noise, scratch.mmse, out, out[:0])


@helper
def _among(unit: int, units: Ints) -> bool:
    found = False
    for other in units:
        found |= other == unit
    return found
