"""Plots of one trial: who sends where, the interference between numerologies, and convergence."""

import itertools
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.band import Band
from mnnoma.model.rates import checked_power, received_power
from mnnoma.model.scenario import Scenario
from mnnoma.report.style import drawing_on, legend_above

if TYPE_CHECKING:
    from mnnoma.allocation.result import Result

_POWER_RANGE_DB = 30
_LOWEST_DB = -20  # this far below the noise, interference costs next to no rate
_NUMEROLOGY_LOOKS = (("#332288", "-"), ("#E69F00", "-"), ("#009E73", "--"), ("#CC79A7", "-."))
_MOST_USER_LABELS = 24


def allocation(scenario: Scenario, result: "Result", *, ax: Axes | None = None) -> Axes:
    """Who sends where and with what power: a row a user, first decoded on top.

    A box is one resource block (PRB), or one subcarrier without blocks. The guard bands at the
    edges are hatched. Under time sharing the rows are grouped by turn, each with its share of time.
    """
    checked_power(scenario, result.power)
    order = result.decode_order
    if _takes_turns(result):
        order = np.argsort(-scenario.fft_sizes, kind="stable")
    boxes, levels = [], []
    for row, user in enumerate(order):
        power, blocks = result.power[user], scenario.blocks[user]
        edges, place = _frequencies(scenario, scenario.fft_sizes[user])
        for block in blocks[power[blocks].any(axis=1)]:
            left, right = edges[place[block[0]]], edges[place[block[-1]] + 1]
            top, bottom = row - 0.4, row + 0.4
            boxes.append([(left, top), (right, top), (right, bottom), (left, bottom)])
            levels.append(10 * np.log10(power[block].mean()))
    highest = max(levels, default=0.0)
    lowest = min(levels, default=0.0)
    shown = float(np.clip(lowest, highest - _POWER_RANGE_DB, highest - 1))
    with drawing_on(ax) as ax:
        # Dark is strong, and the palest shade still shows on white and in grey.
        cells = PolyCollection(boxes, array=levels, cmap="viridis_r", clim=(shown, highest))
        cells.set(linewidth=0.2, edgecolor="face")
        if (size := scenario.settings.block_size) > 1:  # joints too thin to pale narrow blocks
            cells.set(linewidth=min(0.4, 20 * size / scenario.fft_sizes.max()), edgecolor="white")
        ax.add_collection(cells)
        extend = "min" if lowest < shown else "neither"
        ax.figure.colorbar(cells, ax=ax, extend=extend, label="Power over mean budget (dB)")
        rows = range(0, scenario.users, -(-scenario.users // _MOST_USER_LABELS))
        users = order[rows]
        ax.set_yticks(rows, [f"{user} ({scenario.fft_sizes[user]})" for user in users])
        _frequency_axis(ax, scenario)
        if _takes_turns(result):
            _mark_turns(ax, scenario.fft_sizes[order], result.airtime[order])
        ax.set(
            ylim=(scenario.users - 0.5, -0.5),
            ylabel="User (FFT size)" + (", in decoding order" if result.sic else ""),
        )
    return ax


def interference(
    scenario: Scenario, result: "Result", *, fft_size: int | None = None, ax: Axes | None = None
) -> Axes:
    """What each other numerology puts on the subcarriers of one, before any cancellation.

    `fft_size` names the receiving numerology, by default the largest. Its own users' power is
    shaded behind. Powers are means over the receive antennas. Under time sharing, the plot shows
    that numerology's turn, in which there is no inter-numerology interference (INI).
    """
    sizes = sorted(set(scenario.fft_sizes.tolist()))
    victim = sizes[-1] if fft_size is None else fft_size
    if victim not in sizes:
        raise InputError(f"fft_size: no user has {victim!r}; choose from {sizes}")
    victim = int(victim)
    received = received_power(scenario, result.power, victim) / (scenario.antennas * scenario.noise)
    edges, place = _frequencies(scenario, victim)
    with drawing_on(ax) as ax:
        for size, (colour, dashes) in zip(sizes, itertools.cycle(_NUMEROLOGY_LOOKS)):
            total = received[scenario.fft_sizes == size].sum(axis=0)[np.argsort(place)]
            level = 10 * np.log10(np.maximum(total, 10 ** (_LOWEST_DB / 10)))
            if size == victim:
                label = f"Own users (FFT {size})"
                ax.stairs(level, edges, baseline=_LOWEST_DB, fill=True, color="0.87", label=label)
            elif not _takes_turns(result):
                line = ax.stairs(level, edges, baseline=None, label=f"INI from FFT {size}")
                line.set(edgecolor=colour, linestyle=dashes, linewidth=0.5, zorder=2)
        ax.axhline(0, color="0.3", ls=":", lw=0.8, label="Noise")
        _frequency_axis(ax, scenario)
        where = "Received power" if scenario.antennas == 1 else "Power per antenna"
        ax.set(ylabel=f"{where} over noise (dB)", ylim=(_LOWEST_DB, None))
        legend_above(ax, "No INI: the numerologies take turns" if _takes_turns(result) else None)
    return ax


def convergence(result: "Result", *, ax: Axes | None = None) -> Axes:
    """Stage 2's objective at each of its steps."""
    if not len(result.objective):
        raise InputError(
            "result: has no Stage 2 steps to draw; use a scheme such as two_stage or joint"
        )
    with drawing_on(ax) as ax:
        every = max(1, len(result.objective) // 25)
        ax.plot(result.objective, marker="o", markersize=2.5, markevery=every)
        ax.xaxis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )
        step = "Step" if result.converged else "Step (stopped before it converged)"
        ax.set(xlabel=step, ylabel="Stage 2 objective (bit/s/Hz)")
    return ax


def _takes_turns(result: "Result") -> bool:
    return bool((result.airtime < 1).any())


def _mark_turns(ax: Axes, fft_sizes: Ints, airtime: Floats) -> None:
    """Separate the rows of each numerology, and give its share of the time on the right."""
    turns = [np.flatnonzero(fft_sizes == size) for size in dict.fromkeys(fft_sizes.tolist())]
    for rows in turns[1:]:
        ax.axhline(rows[0] - 0.5, color="0.2", lw=0.8)
    shares = ax.secondary_yaxis("right")
    labels = [f"{airtime[rows].max():.0%}" for rows in turns]
    shares.set_yticks([rows.mean() for rows in turns], labels)
    shares.set_ylabel("The turn's share of the time")
    shares.tick_params(length=0)


def _band(scenario: Scenario) -> Band | None:
    """The band of a scenario that has PRBs or guard bands, and so lies around a carrier."""
    settings = scenario.settings
    band = Band.of(scenario.fft_sizes, settings.used_subcarriers, settings.block_size)
    return band if band.share < 1 or band.block_size > 1 else None


def _frequencies(scenario: Scenario, fft_size: int) -> tuple[Floats, Ints]:
    """The rising edges of a numerology's subcarriers in MHz, and each FFT index's place there."""
    below = fft_size // 2 if _band(scenario) else 0  # subcarriers under the carrier
    spacing = scenario.sample_rate_hz / 1e6 / fft_size
    edges = (np.arange(fft_size + 1) - below - 0.5) * spacing
    return edges, (np.arange(fft_size) + below) % fft_size


def _frequency_axis(ax: Axes, scenario: Scenario) -> None:
    widest, narrowest = (_frequencies(scenario, pick(scenario.fft_sizes))[0] for pick in (min, max))
    band, limits = _band(scenario), (widest[0], narrowest[-1])
    ax.set(xlim=limits, xlabel="Frequency from the carrier (MHz)" if band else "Frequency (MHz)")
    if band and band.share < 1:
        spacing = narrowest[1] - narrowest[0]
        edges = (band.lowest - 0.5 + np.array([0, band.used])) * spacing
        for edge, limit in zip(edges, limits, strict=True):
            ax.axvspan(edge, limit, fill=False, hatch="////", edgecolor="0.8", lw=0, zorder=0)
            ax.axvline(edge, color="0.3", ls="--", lw=0.6)
