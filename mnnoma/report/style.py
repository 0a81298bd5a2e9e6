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
MOST_CURVES = 6  # that a reader can tell apart in one panel

Look = dict[str, Any]  # the properties of a line

_EMBEDDING: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.dpi": 300}
_FONTS = ["STIXGeneral", "DejaVu Sans"]  # both ship with Matplotlib; the first matches Times
_STYLE: dict[Any, Any] = _EMBEDDING | {
    "figure.figsize": (COLUMN_INCHES, 2.8),
    "figure.autolayout": False,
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

# Okabe and Ito's colours, and a brown. Markers and dashes repeat the distinction for print in grey.
_SCHEMES = {
    "joint": ("Joint (mnnoma, not the paper)", "#D55E00", "D", "-"),
    "joint_fair": ("Joint, fair (mnnoma)", "#CC79A7", "X", (0, (9, 1))),
    "two_stage": ("Two-stage (the paper)", "#0072B2", "o", (0, (6, 1.2))),
    "stage1": ("Stage 1 only", "#56B4E9", "v", (0, (4, 1, 1, 1, 1, 1))),
    "iwf_greedy": ("IWF greedy", "#E69F00", "s", (0, (2.5, 1.5))),
    "bwp": ("Bandwidth parts", "#000000", "P", (0, (3, 1, 3, 2.5))),
    "tdm": ("Time sharing", "#8C6D31", ">", (0, (7, 1.5, 1, 1.5, 1, 1.5))),
    "oma": ("OMA", "#009E73", "^", (0, (5, 1.5, 1, 1.5))),
}
_OWN_COLOURS = ("#AA4499", "#332288", "#999933", "#882255", "#44AA99")
_OWN_MARKERS = ("p", "h", "*", "<", "d")
_HUE_COLOURS = ("#4477AA", "#EE6677", "#228833", "#AA3377", "#CCBB44", "#66CCEE")  # Tol's bright
_HUE_MARKERS = ("o", "s", "^", "D", "v", "P")
_HUE_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (8, 2)), (0, (2, 2.5)))
_HUE_FILLS = ("none", "full", "left", "right", "bottom", "top")
EQUAL_ENERGY_LOOK = {"label": "Time sharing, equal energy", "marker": "x", "ls": (0, (1, 1.5))}
CAPACITY_LOOK = {"label": "Sum capacity (reference)", "color": "0.3", "marker": "_", "ls": ":"}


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
        figure = pyplot_figure()
        ax = figure.subplots()
        ax.tick_params(labelfontfamily=_FONTS, labelsize=8)  # ticks are made when it is saved
        yield ax
        if legend := ax.get_legend():  # a long one takes no room from the data
            labels = [text.get_text() for text in legend.get_texts()]
            inches = legend_inches(labels, legend_layout(labels, COLUMN_INCHES - 0.1)["ncols"])
            figure.set_figheight(max(figure.get_figheight(), 2.35 + inches))


def plain(text: str, width: int = 48) -> str:
    """Text that Matplotlib neither reads as mathematics nor hides, wrapped to fit a column."""
    text = textwrap.fill(text, width).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def scheme_looks(schemes: Sequence[str]) -> dict[str, Look]:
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
    # Hollow markers stay visible where schemes coincide, as at 0%.
    keys = ("label", "color", "marker", "ls", "mfc")
    return {name: dict(zip(keys, (*look, "none"), strict=True)) for name, look in looks.items()}


def hue_looks(count: int, alone: bool) -> list[Look]:
    """What each value of `hue` changes in a scheme's look; more where the scheme is `alone`."""
    if not alone:
        return [
            {"ls": dashes} | ({} if fill == "none" else {"fillstyle": fill, "mfc": None})
            for dashes, fill in zip(_HUE_DASHES[:count], _HUE_FILLS, strict=False)
        ]
    many = mpl.colormaps["viridis"](np.linspace(0, 0.9, count))
    colours = _HUE_COLOURS[:count] if count <= MOST_CURVES else map(tuple, many)
    return [
        {
            "color": colour,
            "marker": _HUE_MARKERS[i % MOST_CURVES],
            "ls": _HUE_DASHES[i % MOST_CURVES],
        }
        for i, colour in enumerate(colours)
    ]


def legend_layout(labels: Sequence[str], inches: float) -> dict[str, Any]:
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


def legend_inches(labels: Sequence[str], columns: int) -> float:
    """About how high a legend is."""
    return 0.15 * math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)


def legend_above(ax: Axes, title: str | None = None) -> None:
    """Put the legend where it can cover no data, flush with the axes' right edge."""
    if labels := ax.get_legend_handles_labels()[1]:
        layout = legend_layout(labels, COLUMN_INCHES - 0.1)
        layout |= {"title": title, "title_fontsize": mpl.rcParams["legend.fontsize"]}
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1.02), borderaxespad=0, **layout)
