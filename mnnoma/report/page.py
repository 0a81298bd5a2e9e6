"""report.html: one page that needs no other file and no network."""

import base64
import io
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
import yaml

from mnnoma.errors import InputError
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.report import tables
from mnnoma.report.claims import claims
from mnnoma.report.figures import sweep_figures
from mnnoma.report.files import replacing
from mnnoma.report.reading import axes_of, config_of, name_of, point_text, schemes_of, settings_of
from mnnoma.report.style import COLUMN_INCHES, style
from mnnoma.report.summary import summary
from mnnoma.sweep.planning.config import SystemSettings

_CAPTIONS = {
    "spectral_efficiency": "Mean spectral efficiency. The sum capacity is that of one numerology "
    "with no limit on sharing: a yardstick, not a proven bound.",
    "fairness": "Mean of Jain's index of the users' rates.",
    "floor_met": "Share of trials in which every user reached the minimum rate.",
    "user_rates": "Distribution of the users' rates, with pointwise bands.",
}
_MEASURES = ["spectral_efficiency", "fairness", "floor_met", "outage", "rate_p5"]
_PAPER = {  # the defaults are the paper's experiment
    key: value
    for section in (SystemSettings, ChannelSettings)
    for key, value in section.model_validate({}).model_dump(mode="json").items()
}


def write_page(path: Path, cubes: Sequence[xr.Dataset], usage: Path) -> None:
    core_hours = _core_hours(usage)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mnnoma.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = templates.get_template("page.html").render(
        sweeps=[_sweep(cube) for cube in cubes],
        core_hours=core_hours,
        interval_text=tables.interval_text,
    )
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8")


def _core_hours(usage: Path) -> float:
    try:
        hours = float(json.loads(usage.read_bytes())["core_hours"])
        if not 0 <= hours < math.inf:
            raise ValueError(f"found {hours}")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{usage}: cannot read core_hours ({error}); give the usage.json of a finished run"
        ) from None
    return hours


def _sweep(cube: xr.Dataset) -> dict[str, Any]:
    """What the template shows of one cube."""
    schemes, axes, rows = schemes_of(cube), axes_of(cube), summary(cube)
    baseline = "two_stage" if "two_stage" in schemes else schemes[0]
    changed = {
        key: value
        for key, value in settings_of(cube).items()
        if key not in axes and value != _PAPER.get(key, value)
    }
    return {
        "name": name_of(cube),
        "axes": axes,
        "schemes": schemes,
        "trials": cube.sizes["trial"],
        "left_out": int(rows["left_out"].sum()),
        "not_converged": int(rows["not_converged"].sum()),
        "solves": cube["converged"].size,
        "claims": list(claims(cube)),
        "changed": point_text(changed),
        "figures": _figures(cube),
        "summary": tables.summary_table(cube, rows, _MEASURES),
        "baseline": baseline,
        "differences": tables.difference_table(cube, baseline) if len(schemes) > 1 else None,
        "convergence": tables.convergence_table(cube),
        "config": yaml.safe_dump(
            config_of(cube), sort_keys=False, allow_unicode=True, default_flow_style=False
        ),
        "versions": json.loads(cube.attrs.get("versions", "{}")),
    }


def _figures(cube: xr.Dataset) -> list[dict[str, Any]]:
    figures = []
    with style():
        for kind, figure in sweep_figures(cube):
            figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
            figures.append(
                {
                    "caption": _CAPTIONS[kind],
                    "svg": base64.b64encode(svg.getvalue()).decode(),
                    "wide": figure.get_figwidth() > COLUMN_INCHES,
                }
            )
    return figures
