"""Each NOMA scheme against the best orthogonal scheme, with every scheme at its best settings.

Some axes of a sweep are not conditions that a scheme must live with, but choices of its designer:
the window and the MCS margin. At each condition, each scheme gets the values of these *design axes*
that give it the highest mean. A choice for each trial would need the trial's outcome in advance.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mnnoma.errors import InputError
from mnnoma.report import estimates
from mnnoma.report.configs import judged_by_sum, setting_by_point
from mnnoma.report.quantities import evenly_weighted, fair_rates
from mnnoma.report.reading import Cube, axes_of, in_pieces, open_cube, schemes_of, variable_of

ORTHOGONAL = ("bwp", "tdm", "oma")
DESIGN_AXES = ("window_fraction", "mcs_margin_db")


def design_axes(cube: xr.Dataset) -> list[str]:
    return [axis for axis in DESIGN_AXES if axis in axes_of(cube)]


def has_rivals(cube: xr.Dataset) -> bool:
    """Whether the cube holds both an orthogonal scheme and another one."""
    return len({scheme in ORTHOGONAL for scheme in schemes_of(cube)}) == 2


def at_best(cube: Cube, over: Sequence[str] | None = None) -> xr.Dataset:
    """A small cube of each trial's `objective`, with each scheme at its best values of `over`.

    `over` names axes, by default `window_fraction` and `mcs_margin_db` where the cube has them.
    They become coordinates that hold each scheme's choice. The objective is the fair rate at the
    point's `fairness_alpha`, which at 0 is the (weighted) sum rate. Under coded rates it is the
    spectral efficiency. The coordinate `measure` names it at each point.
    """
    cube = open_cube(cube)
    over = design_axes(cube) if over is None else [over] if isinstance(over, str) else list(over)
    if unknown := set(over) - set(axes_of(cube)):
        raise InputError(
            f"over: the cube has no axis {min(unknown)!r}; choose from {axes_of(cube)}"
        )
    table = cube[["objective"]] if "objective" in cube else in_pieces(cube, _objective)
    measures = table["measure"]
    if over and (measures != measures.isel(dict.fromkeys(over, 0), drop=True)).any():
        raise InputError(
            f"over: the points along {', '.join(over)} have different objectives, so none is "
            "the best; select points with one fairness_alpha and one kind of rates"
        )
    return _highest_mean(table, over).assign_attrs(cube.attrs)


def lead_over_orthogonal(
    cube: Cube, over: Sequence[str] | None = None, *, confidence: float = 0.95
) -> xr.Dataset:
    """The paired lead of each other scheme over the best of `bwp`, `tdm` and `oma`.

    All schemes are taken `at_best`. Beside the usual estimate, the result has the lead as a share
    of the rival's mean (`gain`, `gain_low`, `gain_high`), the two means (`mean`, `rival_mean`), and
    the coordinate `rival`. The rival's choices are named like `rival_window_fraction`.
    """
    best = at_best(cube, over)
    if not has_rivals(best):
        raise InputError(
            f"cube: has the schemes {', '.join(schemes_of(best))}; a lead needs one of "
            f"{', '.join(ORTHOGONAL)}, and one scheme that is not among them"
        )
    orthogonal = np.isin(schemes_of(best), ORTHOGONAL)
    choices = [name for name in best.coords if "scheme" in best[name].dims and name != "measure"]
    names = {name: "rival" if name == "scheme" else f"rival_{name}" for name in choices}
    rival = _highest_mean(best.isel(scheme=orthogonal), ["scheme"]).rename(names)
    ours = best.isel(scheme=~orthogonal)
    table = estimates.paired_lead(ours["objective"], rival["objective"], confidence)
    return table.assign_coords(measure=rival["measure"].variable)


def at_choices(table: xr.Dataset, best: xr.Dataset) -> xr.Dataset:
    """Estimates from the whole cube, taken at the values of the design axes that `best` chose."""
    return table.sel({axis: best[axis].variable for axis in DESIGN_AXES if axis in table.dims})


def _highest_mean(table: xr.Dataset, dims: list[str]) -> xr.Dataset:
    if not dims:
        return table
    mean = table["objective"].reset_coords(drop=True).mean("trial").fillna(-np.inf)
    places = mean.argmax(dims)
    assert isinstance(places, dict)
    return table.isel({dim: place.variable for dim, place in places.items()})


def _objective(cube: xr.Dataset) -> xr.Dataset:
    total = variable_of(cube, "spectral_efficiency").drop_vars("service", errors="ignore")
    points = total.isel(scheme=0, trial=0, drop=True)
    alphas = setting_by_point(cube, "fairness_alpha", 0).astype(float)
    by_sum = judged_by_sum(cube) | ((alphas == 0) & evenly_weighted(cube))
    values, measure = total, xr.full_like(points, "Spectral efficiency", object)
    for alpha in np.unique(alphas.broadcast_like(by_sum).values[~by_sum.values]):
        here = ~by_sum & (alphas == alpha)
        values = values.where(~here, fair_rates(cube, alpha))
        name = {0: "Weighted sum rate", 1: "Fair rate"}.get(alpha, f"Fair rate at alpha {alpha:g}")
        measure = measure.where(~here, name)
    values = values.assign_coords(measure=measure.variable)
    return values.drop_attrs(deep=False).assign_attrs(units="bit/s/Hz").to_dataset(name="objective")
