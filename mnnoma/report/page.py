"""report.html: one page that needs no other file and no network."""

import base64
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr
import yaml

from mnnoma.allocation.names import OPTIMISING
from mnnoma.errors import InputError
from mnnoma.report import claims, rival_tables, rivals, tables
from mnnoma.report.configs import config_of
from mnnoma.report.files import replacing
from mnnoma.report.quantities import has_floor, services_of
from mnnoma.report.reading import axes_of, name_of, schemes_of
from mnnoma.report.wording import point_text

_NOT_THE_PAPERS = ("joint", "joint_fair", "bwp", "tdm")


def write_page(path: Path, sections: Sequence[dict[str, Any]], core_hours: float) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mnnoma.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    warnings: dict[str, list[str]] = {}  # each once, with the sweeps that have it
    for sweep in sections:
        for warning in sweep["warnings"]:
            warnings.setdefault(warning, []).append(sweep["name"])
    html = templates.get_template("page.html").stream(  # so that it holds one figure at a time
        sweeps=sections,
        solving=_duration(core_hours),
        warnings=warnings,
        optimising=OPTIMISING,
        interval_text=tables.interval_text,
        base64=lambda file: base64.b64encode(file.read_bytes()).decode(),
    )
    with replacing(path) as draft:
        html.dump(str(draft), encoding="utf-8")


def _duration(core_hours: float) -> str:
    amount, unit = (core_hours, "hours") if core_hours >= 0.1 else (3600 * core_hours, "seconds")
    return f"{amount:{'.3g' if amount < 100 else '.0f'}} core-{unit}"


def core_hours(usage: Path) -> float:
    try:
        hours = float(json.loads(usage.read_bytes())["core_hours"])
        if not 0 <= hours < math.inf:
            raise ValueError(f"found {hours}")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{usage}: cannot read core_hours ({error}); give the usage.json of a finished run"
        ) from None
    return hours


def section(cube: xr.Dataset, summary: pd.DataFrame) -> dict[str, Any]:
    """What the template shows of one cube. Its `figures` are still to be added."""
    schemes, totals = schemes_of(cube), tables.totals_of(cube)
    minimum_rates = ["floor_met", "outage"] if has_floor(cube) else []
    measures = [*totals, "users_lost", "fairness", *minimum_rates, "rate_p5"]
    baselines = {"scheme": "two_stage" if "two_stage" in schemes else schemes[0]}
    if "case" in cube.dims:
        baselines["case"] = str(cube["case"].values[0])
    return {
        "name": name_of(cube),
        "axes": axes_of(cube),
        "schemes": schemes,
        "not_the_papers": [scheme for scheme in schemes if scheme in _NOT_THE_PAPERS],
        "trials": cube.sizes["trial"],
        "left_out": int(summary["left_out"].sum()),
        "not_converged": int(summary["not_converged"].sum()),
        "solves": cube["converged"].size,
        "warnings": json.loads(cube.attrs.get("warnings", "[]")),
        "claims": list(claims.claims(cube)),
        "changed": point_text(claims.departures(cube)),
        "own_objective": claims.has_papers_axis(cube) and claims.has_own_objective(cube),
        "has_floor": bool(minimum_rates),
        **_comparisons(cube),
        "figures": [],
        "summary": tables.summary_table(cube, summary, measures),
        "services": tables.service_table(cube, summary) if services_of(cube) else None,
        "differences": [
            (total, along, baseline, tables.difference_table(cube, total, along, baseline))
            for along, baseline in baselines.items()
            for total in totals
            if cube.sizes[along] > 1
        ],
        "convergence": tables.convergence_table(cube),
        "config": yaml.safe_dump(
            config_of(cube), sort_keys=False, allow_unicode=True, default_flow_style=False
        ),
        "versions": json.loads(cube.attrs.get("versions", "{}")),
    }


def _comparisons(cube: xr.Dataset) -> dict[str, Any]:
    """NOMA against the orthogonal schemes, and coded against Shannon rates, where there are any."""
    coded = "decoded" in cube
    if not (coded or rivals.has_rivals(cube)):
        return {"leads": {}, "coded": None, "margin_at_limit": []}
    best = rivals.at_best(cube)
    return {
        "leads": rival_tables.lead_tables(cube, best) if rivals.has_rivals(cube) else {},
        "design_axes": [axis for axis in rivals.design_axes(cube) if cube.sizes[axis] > 1],
        "absent_rivals": [name for name in ("bwp", "tdm") if name not in schemes_of(cube)],
        "coded": rival_tables.coded_table(cube, best) if coded else None,
        "margin_at_limit": rival_tables.margin_at_limit(cube, best),
    }
