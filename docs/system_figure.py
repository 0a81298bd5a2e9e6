"""Draw the sketch that opens model.md: `python docs/system_figure.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from mnnoma import plot

BAND, TIME = 24, 12  # in 15 kHz subcarriers, and in 60 kHz symbols
COLOURS = {1: "#0072B2", 2: "#E69F00", 4: "#009E73"}  # by the spacing over 15 kHz


def grid(ax: Axes, width: int, band: tuple[int, int], time: tuple[int, int] = (0, TIME)) -> None:
    """One numerology's subcarriers and symbols on a stretch of the band and of the time."""
    length, colour = 4 // width, COLOURS[width]
    for low in range(*band, width):
        for start in range(*time, length):
            cell = Rectangle((start, low), length, width, fc=(colour, 0.4), ec=colour, lw=0.6)
            ax.add_patch(cell)


def noma(ax: Axes) -> None:
    for width, band in [(1, (0, 8)), (2, (4, 16)), (4, (12, 24)), (1, (20, 24))]:
        grid(ax, width, band)
    ax.set_title("NOMA\nUsers overlap, and SIC cancels")


def bandwidth_parts(ax: Axes) -> None:
    for width, band in [(1, (0, 6)), (2, (8, 14)), (4, (16, 24))]:
        grid(ax, width, band)
    for middle in (7, 15):
        ax.text(TIME / 2, middle, "Guard band", ha="center", va="center", size="small")
    ax.set_title("Bandwidth parts\nOne part of the band each")


def time_sharing(ax: Axes) -> None:
    for turn, width in enumerate(COLOURS):
        grid(ax, width, (0, BAND), (4 * turn, 4 * turn + 4))
    ax.set_title("Time sharing\nThe whole band in turns")


def main() -> None:
    plt.switch_backend("agg")
    with plot.style():
        figure, panels = plt.subplots(1, 3, figsize=(7.16, 2.9), sharey=True)
        for draw, ax in zip((noma, bandwidth_parts, time_sharing), panels, strict=True):
            draw(ax)
            ax.set(xlim=(0, TIME), ylim=(0, BAND), xticks=[], yticks=[], xlabel="Time")
        panels[0].set_ylabel("Frequency")
        entries = [
            Patch(fc=(colour, 0.4), ec=colour, label=f"{15 * width} kHz")
            for width, colour in COLOURS.items()
        ]
        figure.legend(handles=entries, loc="outside lower center", ncols=3, frameon=False)
        figure.savefig(Path(__file__).with_name("figures") / "system.png", dpi=150)


if __name__ == "__main__":
    main()
