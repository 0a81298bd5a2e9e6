"""Run the experiments of findings.md, draw its figures and print its paired intervals.

`make findings` does all of them. Finished work is reused, so a second call only draws and prints.
"""

import argparse
import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
import yaml
from matplotlib.axes import Axes

import mnnoma
from mnnoma import plot, stats
from mnnoma.report.rivals import DESIGN_AXES

ROOT = Path(__file__).parents[1]
Cubes = dict[str, xr.Dataset]


def show(title: str, table: xr.Dataset) -> None:
    """Print estimates with their 95% intervals, a line for each cell."""
    print(f"\n{title}")
    dims = table.estimate.dims
    for index in np.ndindex(table.estimate.shape):
        cell = table.isel(dict(zip(dims, index, strict=True)))
        labels = [*dims, *(name for name in table.coords if name not in dims)]
        place = "".join(f"{name} {cell[name].item()}, " for name in labels if name != "measure")
        lost = f" ({cell.left_out:d} left out)" if cell.left_out else ""
        interval = f"{cell.estimate:.3f} [{cell.low:.3f}, {cell.high:.3f}]"
        print(f"  {place}{cell.trials:d} trials{lost}: {interval}")


def show_leads(cube: xr.Dataset, variable: str, *pairs: tuple[Any, Any], **along: str) -> None:
    for ours, theirs in pairs:
        lead = stats.difference(cube, ours, theirs, variable, **along)
        show(f"{variable}: {' '.join([*along.values(), str(ours)])} minus {theirs}", lead)


def show_changes(cube: xr.Dataset, variable: str, axis: str) -> None:
    """The paired change from the axis's first value to each of the others."""
    first, *others = cube[axis].values.tolist()
    show_leads(cube, variable, *((value, first) for value in others), along=axis)


def show_rivals(cube: xr.Dataset, over: Sequence[str] | None = None) -> xr.Dataset:
    """Print and return each NOMA scheme's lead over the best orthogonal one, all at their best."""
    best, leads = stats.at_best(cube, over), stats.lead_over_orthogonal(cube, over)
    show("each scheme at its best", stats.mean(best, "objective"))
    show("lead over the best orthogonal rival", leads)
    limits = {key: 100 * leads[f"gain_{key}"] for key in ("low", "high")}
    show("that lead in %", leads.assign(estimate=100 * leads.gain, **limits))
    return leads


def at_own_best(cube: xr.Dataset) -> xr.Dataset:
    """The whole cube, with each scheme at the window and MCS margin that suit it best."""
    best = stats.at_best(cube)
    return cube.sel({axis: best[axis].variable for axis in cube.indexes if axis in DESIGN_AXES})


def draw_leads(leads: xr.Dataset, ax: Axes, prefix: str = "", colour: str = "#CC79A7") -> Axes:
    """The lead of joint_fair in %, along the one axis besides tdm_power."""
    leads = leads.sel(scheme="joint_fair")
    [axis] = set(leads.dims) - {"tdm_power"}
    for power, label, dashes in [
        ("peak", "at peak power", "-"),
        ("average", "at equal energy", ":"),
    ]:
        row = 100 * leads[["gain", "gain_low", "gain_high"]].sel(tdm_power=power)
        bars = [row.gain - row.gain_low, row.gain_high - row.gain]
        look = {"color": colour, "marker": "X", "mfc": "none", "capsize": 1.8, "ls": dashes}
        ax.errorbar(leads[axis], row.gain, bars, label=(prefix + label).capitalize(), **look)
    ax.set(xticks=leads[axis], xlabel=f"{leads[axis].long_name} ({leads[axis].units})")
    ax.set(ylabel="Lead of joint, fair over\nthe best orthogonal rival (%)", ylim=(0, None))
    ax.legend(frameon=False, loc="center left")
    return ax


def side_by_side(
    plots: Sequence[tuple[Callable[..., Axes], xr.Dataset]],
    titles: Sequence[str] = ("", ""),
    shared: bool = True,
) -> Axes:
    """Plots with a column for each title, under one legend. A row has one scale if `shared`."""
    columns = len(titles)
    rows = len(plots) // columns
    with plot.style():
        figure, panels = plt.subplots(
            rows, columns, figsize=(7.16, 0.7 + 2.1 * rows), sharey="row" if shared else "none"
        )
        for ax, (draw, cube) in zip(panels.flat, plots, strict=True):
            legend = draw(cube, ax=ax).get_legend()
            if draw is not draw_leads:
                legend.remove()
            ax.tick_params(labelleft=True)
        for ax, title in zip(panels.flat, titles, strict=False):
            ax.set_title(title)
        entries = panels.flat[0].get_legend_handles_labels()
        columns = 3 if len(entries[0]) > 4 else 4
        figure.legend(*entries, loc="outside upper center", ncols=columns, frameon=False)
    return panels.flat[0]


def paper(cubes: Cubes) -> Axes:
    """Do the paper's claims hold? report.html in its output folder has the verdict on each."""
    for cube in cubes.values():
        pairs = [("two_stage", "iwf_greedy"), ("two_stage", "oma"), ("iwf_greedy", "oma")]
        show_leads(cube, "spectral_efficiency", *pairs)
        show_leads(cube, "fairness", *pairs[:2])
        show("sum_capacity", stats.mean(cube, "sum_capacity"))
        show("floor_met of two_stage", stats.mean(cube, "floor_met").sel(scheme="two_stage"))
    draws = (plot.spectral_efficiency, plot.floor_met)
    return side_by_side([(draw, cube) for draw in draws for cube in cubes.values()])


def joint(cubes: Cubes) -> Axes:
    """What does a joint search gain over the paper's scheme, in the paper's system?"""
    for name in ("snr", "users", "no_floor"):
        print(f"\n-- sweep {name}")
        cube = cubes[name]
        efficiency = cube.spectral_efficiency
        gain = efficiency / efficiency.sel(scheme="two_stage") - 1
        cube = cube.assign(gain=gain, of_capacity=efficiency / cube.sum_capacity)
        for variable in ("spectral_efficiency", "gain", "of_capacity", "fairness", "floor_met"):
            show(variable, stats.mean(cube, variable))
        for variable in ("spectral_efficiency", "fairness"):
            show_leads(cube, variable, ("joint", "two_stage"), ("joint_fair", "two_stage"))
    ordered, best = cubes["order"], cubes["snr"].spectral_efficiency.sel(scheme="joint", drop=True)
    random = ordered.spectral_efficiency.sel(decode_order="random", drop=True)
    ordered = ordered.assign(share=(ordered.spectral_efficiency - random) / (best - random))
    show("share of joint's gain that a fixed order gives two_stage", stats.mean(ordered, "share"))
    parts = [(draw, cubes["snr"]) for draw in (plot.spectral_efficiency, plot.fairness)]
    return side_by_side(parts, shared=False)


def against_5g(cubes: Cubes) -> Axes:
    """Does NOMA beat bandwidth parts and time sharing?"""
    cube = cubes["windows"]
    show("fair_rate", stats.fair_rate(cube.sel(tdm_power="peak")))
    leads = show_rivals(cube)
    show_rivals(cubes["controls"])
    return side_by_side([(plot.objective, stats.at_best(cube)), (draw_leads, leads)], shared=False)


def price_of_fairness(cubes: Cubes) -> Axes:
    """What does fairness cost?"""
    cube = cubes["alpha"]
    for variable in ("spectral_efficiency", "fairness"):
        show(variable, stats.mean(cube, variable))
        show_changes(cube.sel(scheme=["joint"]), variable, "fairness_alpha")
    snrs = cube.snr_db.values.tolist()
    parts = [(plot.tradeoff, cube.sel(snr_db=snr)) for snr in snrs]
    return side_by_side(parts, [f"{snr:g} dB" for snr in snrs], shared=False)


def when_mixing_pays(cubes: Cubes) -> Axes:
    """When does mixing pay?"""
    cube = cubes["mixing"]
    best = stats.at_best(cube)
    show("each scheme and case at its best window", stats.mean(best, "objective"))
    singles = [case for case in cube.case.values.tolist() if case != "mixed"]
    show_leads(best, "objective", *(("mixed", case) for case in singles))
    print("\n-- each scheme with its best numerologies too")
    show_rivals(cube, ["window_fraction", "case"])
    titles = {
        "joint_fair": "Joint, fair",
        "bwp": "Bandwidth parts",
        "tdm": "Time sharing, peak power",
    }
    draw = partial(plot.objective, hue="case")
    parts = [(draw, best.sel(scheme=[scheme], tdm_power="peak")) for scheme in titles]
    return side_by_side(parts, list(titles.values()))


def stale_channels(cubes: Cubes) -> Axes:
    """What survives outdated CSI?"""
    panels: dict[str, list[xr.Dataset]] = defaultdict(list)
    for cube in cubes.values():
        no_margin = cube.sel(mcs_margin_db=0) if "mcs_margin_db" in cube.dims else cube
        # The table is selected last, so that spectral efficiency judges the Shannon rates too.
        for title, part, table in [
            ("Shannon rates", no_margin, "none"),
            ("Coded, no margin", no_margin, "qam256"),
            ("Coded, each at its best margin", cube, "qam256"),
        ]:
            print(f"\n-- {title}")
            best = stats.at_best(part).sel(mcs_table=table)
            show_rivals(best)
            show("users lost", stats.users_lost(at_own_best(part).sel(mcs_table=table)))
            panels[title].append(best.drop_vars(DESIGN_AXES, errors="ignore"))
    joined = [xr.concat(parts, "csi_age_ms") for parts in panels.values()]
    return side_by_side([(plot.objective, cube) for cube in joined], list(panels))


def imperfect_sic(cubes: Cubes) -> Axes:
    """What survives imperfect SIC?"""
    show_rivals(cubes["residual"])
    return plot.objective(stats.at_best(cubes["residual"]))


def nr_20mhz(cubes: Cubes) -> Axes:
    """What survives a real 20 MHz carrier?"""
    print("\n-- four antennas, coded rates and outdated CSI")
    show_rivals(cubes["uplink"])
    show("users lost", stats.users_lost(at_own_best(cubes["uplink"])))
    show("every margin and window", stats.mean(cubes["uplink"], "spectral_efficiency"))
    print("\n-- one antenna, Shannon rates and exact CSI")
    show_rivals(cubes["carrier"])
    cube = at_own_best(cubes["carrier"])
    cube = cube.assign(total_mbps=cube.spectral_efficiency * cube.bandwidth_mhz)
    show("total_mbps", stats.mean(cube, "total_mbps"))
    show_leads(cube, "total_mbps", *itertools.product(["joint_fair", "two_stage"], ["bwp", "tdm"]))
    show("Mbit/s of a user", stats.rate_by_service(cube, "Mbit/s"))
    show("outage", stats.outage_by_service(cube))
    return plot.rate_by_service(cube, "Mbit/s")


def antennas(cubes: Cubes) -> Axes:
    """Does NOMA's lead survive several antennas?"""
    cube = cubes["array"]
    leads = show_rivals(cube)
    show("fair_rate", stats.fair_rate(cubes["controls"]))
    show_rivals(cubes["controls"])
    with plot.style():
        _, panels = plt.subplots(1, 2, figsize=(7.16, 2.6), sharey=True)
        for ax, correlation in zip(panels, cube.antenna_correlation.values, strict=True):
            for users, colour in zip(cube.users.values, ("#0072B2", "#D55E00"), strict=False):
                row = leads.sel(antenna_correlation=correlation, users=users)
                draw_leads(row, ax, f"{users} users, ", colour)
            ax.set(title=f"Antenna correlation {correlation:g}", xlabel="Receive antennas")
            ax.legend(frameon=False, loc="upper left")
        panels[0].set_ylim(0, 1.1 * 100 * leads.gain_high.max().item())
        panels[1].set_ylabel("")
    return panels[0]


class Finding(NamedTuple):
    answer: Callable[[Cubes], Axes]
    """Prints the intervals and draws the figure."""
    configs: list[dict[str, Any]]
    """Their sweeps have different names."""


def _config(path: str, **changes: Any) -> dict[str, Any]:
    return yaml.safe_load((ROOT / path).read_text(encoding="utf-8")) | changes


_SNRS = [10, 20, 30]
_JOINT = _config(
    "config.yaml",
    trials=30,
    output="results/joint",
    schemes=["joint", "joint_fair", "two_stage", "oma"],
    sweeps={
        "snr": {"snr_db": [0, 5, 10, 15, 20, 25, 30]},
        "users": {"users": [3, 9, 15]},
        "no_floor": {"snr_db": _SNRS, "min_rate": [0]},
    },
)
_ORDER = _JOINT | {
    "output": "results/decode_order",
    "schemes": ["two_stage"],
    "sweeps": {
        "order": {"snr_db": _SNRS, "decode_order": ["random", "wide_first", "narrow_first"]}
    },
}
_EXAMPLES = [
    against_5g,
    price_of_fairness,
    when_mixing_pays,
    stale_channels,
    imperfect_sic,
    antennas,
]
# The sweep with four antennas is dear, so the other one gets a run of its own with more trials.
_NR = _config("examples/nr_20mhz/config.yaml")
_CARRIER = _NR | {
    "trials": 12,
    "output": "results/carrier",
    "sweeps": {"carrier": _NR["sweeps"]["carrier"]},
}
_UPLINK = _NR | {"sweeps": {"uplink": _NR["sweeps"]["uplink"]}}
FINDINGS = {
    "paper": Finding(paper, [_config("config.yaml", output="results/paper")]),
    "joint": Finding(joint, [_JOINT, _ORDER]),
    **{f.__name__: Finding(f, [_config(f"examples/{f.__name__}/config.yaml")]) for f in _EXAMPLES},
    "nr_20mhz": Finding(nr_20mhz, [_CARRIER, _UPLINK]),
}


def answer(name: str, cubes: Cubes, folder: Path) -> None:
    """Print one finding's intervals, and save its figure as <name>.png."""
    print(f"\n== {name}: {FINDINGS[name].answer.__doc__}")
    figure = FINDINGS[name].answer(cubes).get_figure(root=True)
    folder.mkdir(parents=True, exist_ok=True)
    with plot.style():
        figure.savefig(folder / f"{name}.png", dpi=150)
    plt.close(figure)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(FINDINGS)}; by default all")
    parser.add_argument("--cores", default="all")
    parser.add_argument("--trials", type=int, help="in place of each experiment's own number")
    parser.add_argument("--figures", type=Path, default=ROOT / "docs" / "figures", metavar="FOLDER")
    args = parser.parse_args(argv)
    if unknown := set(args.names) - set(FINDINGS):
        parser.error(f"no finding {min(unknown)!r}; choose from {', '.join(FINDINGS)}")
    plt.switch_backend("agg")
    cores = os.cpu_count() if args.cores == "all" else int(args.cores)
    for name in args.names or FINDINGS:
        cubes: Cubes = {}
        for config in FINDINGS[name].configs:
            cubes |= mnnoma.run(config | {"trials": args.trials or config["trials"]}, cores=cores)
        answer(name, cubes, args.figures)


if __name__ == "__main__":
    main()
