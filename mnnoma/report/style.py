"""The look of every figure: an IEEE column's width and type, and one look for each scheme."""

import math
import textwrap
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16

_EMBEDDING: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.dpi": 300}
_FONTS = ["STIXGeneral", "DejaVu Sans"]  # both ship with Matplotlib; the first matches Times
_STYLE: dict[Any, Any] = _EMBEDDING | {
    "figure.figsize": (COLUMN_INCHES, 2.8),
    "figure.constrained_layout.use": True,
    "savefig.bbox": "standard",  # "tight" would change the width
    "text.usetex": False,
    "font.family": _FONTS,
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 8,
    "axes.titlepad": 3,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "svg.hashsalt": "mnnoma",
}

# Okabe and Ito's colours. Markers and dashes repeat the distinction for print in grey.
_SCHEMES = {
    "joint": ("Joint (mnnoma, not the paper)", "#D55E00", "D", "-"),
    "two_stage": ("Two-stage (the paper)", "#0072B2", "o", (0, (6, 1.2))),
    "stage1": ("Stage 1 only", "#56B4E9", "v", (0, (4, 1, 1, 1, 1, 1))),
    "iwf_greedy": ("IWF greedy", "#E69F00", "s", (0, (2.5, 1.5))),
    "oma": ("OMA", "#009E73", "^", (0, (5, 1.5, 1, 1.5))),
}
_OWN_COLOURS = ("#CC79A7", "#332288", "#999933", "#882255", "#000000")
_OWN_MARKERS = ("P", "X", "*", "<", ">", "d")
CAPACITY_LOOK = {"label": "Sum capacity (yardstick)", "color": "0.3", "marker": "_", "ls": ":"}


def style() -> AbstractContextManager[None]:
    """A context in which new figures get the column's width, type and embedded fonts."""
    return mpl.rc_context(_STYLE)


class ColumnFigure(Figure):
    """A figure that embeds TrueType fonts even when it is saved outside `style`."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(_EMBEDDING):
            super().savefig(*args, **kwargs)


def pyplot_figure() -> Figure:
    import matplotlib.pyplot as plt  # slow, and the pipeline has no use for it

    return plt.figure(FigureClass=ColumnFigure)


@contextmanager
def drawing_on(ax: Axes | None) -> Iterator[Axes]:
    """The caller's axes in the caller's style, or new ones in ours."""
    if ax is not None:
        yield ax
        return
    with style():
        ax = pyplot_figure().subplots()
        ax.tick_params(labelfontfamily=_FONTS, labelsize=8)  # ticks are made when it is saved
        yield ax


def plain(text: str, width: int = 48) -> str:
    """Text that Matplotlib neither reads as mathematics nor hides, wrapped to fit a column."""
    text = textwrap.fill(text, width).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def scheme_looks(schemes: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Line properties by scheme, in the legend's order.

    An own scheme's look follows from its name, so that it is the same in every figure; it moves
    on only where another own scheme has taken its colour or marker.
    """
    looks = {name: look for name, look in _SCHEMES.items() if name in schemes}
    colours: list[str] = []
    markers: list[str] = []
    for name in sorted(set(schemes) - set(_SCHEMES)):
        for taken, choices in ((colours, _OWN_COLOURS), (markers, _OWN_MARKERS)):
            start = zlib.crc32(name.encode()) % len(choices)
            taken.append(min(choices[start:] + choices[:start], key=taken.count))
        looks[name] = (plain(name), colours[-1], markers[-1], (0, (1.2, 0.8)))
    keys = ("label", "color", "marker", "ls")
    return {name: dict(zip(keys, look, strict=True)) for name, look in looks.items()}


def legend_layout(labels: Sequence[str], inches: float = COLUMN_INCHES) -> dict[str, Any]:
    """Keywords for a frameless legend in as few rows as fit a width of `inches`."""

    font = FontProperties(size=mpl.rcParams["legend.fontsize"])
    longest = [max(label.split("\n"), key=len) for label in labels]
    points = [text_to_path.get_text_width_height_descent(x, font, False)[0] for x in longest]

    def width(columns: int) -> float:
        text = sum(column.max() for column in np.array_split(points, columns))
        return (text + font.get_size_in_points() * (3.3 * columns - 0.9)) / 72

    fitting = [count for count in range(1, len(labels) + 1) if width(count) <= inches]
    columns = min(fitting, key=lambda count: math.ceil(len(labels) / count), default=1)
    spacing = {"columnspacing": 0.9, "handletextpad": 0.4, "labelspacing": 0.25, "borderpad": 0}
    return {"ncols": columns, "frameon": False, "handlelength": 2, **spacing}


def legend_above(ax: Axes) -> None:
    """Put the legend where it can cover no data, flush with the axes' right edge."""
    if labels := ax.get_legend_handles_labels()[1]:
        layout = legend_layout(labels, COLUMN_INCHES - 0.1)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1.02), borderaxespad=0, **layout)
