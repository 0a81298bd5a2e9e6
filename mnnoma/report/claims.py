"""The paper's claims, each held against a sweep's paired data."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.report import estimates
from mnnoma.report.configs import settings_of
from mnnoma.report.quantities import evenly_weighted, has_floor
from mnnoma.report.reading import axes_of, in_pieces, schemes_of
from mnnoma.report.wording import point_text, value_text
from mnnoma.sweep.planning.config import SystemSettings

# No sample can show that a minimum rate is always met, so the claim is read as "in 95% of trials".
FLOOR_SHARE = 0.95
_ROUNDING = 1e-9
_PAPER_AXES = {"snr_db": "SNR", "users": "number of users"}
_PAPER = {  # the defaults are the paper's experiment
    key: value
    for section in (SystemSettings, ChannelSettings)
    for key, value in section.model_validate({}).model_dump(mode="json").items()
}

Measure = Callable[..., xr.Dataset]


class Verdict(StrEnum):
    SUPPORTED = "supported"
    CONTRADICTED = "contradicted"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Claim:
    topic: str
    statement: str
    quantity: str
    verdict: Verdict
    evidence: pd.DataFrame
    """One row a point: point, estimate, low, high, trials, left_out, verdict."""


def departures(cube: xr.Dataset) -> dict[str, Any]:
    """The cube's settings that are not the paper's, apart from its axes."""
    settings, axes = settings_of(cube), axes_of(cube)
    changed = {key: settings[key] for key in settings if settings[key] != _PAPER.get(key)}
    if services := changed.get("services"):
        changed["services"] = " and ".join(services)
    return {key: value for key, value in changed.items() if "." not in key and key not in axes}


def has_own_objective(cube: xr.Dataset) -> bool:
    """Whether the cube's two_stage maximises anything but the paper's plain sum rate."""
    uneven = not in_pieces(cube, evenly_weighted).all()
    return "two_stage" in schemes_of(cube) and bool(
        uneven or settings_of(cube).get("fairness_alpha")
    )


def has_papers_axis(cube: xr.Dataset) -> bool:
    return axes_of(cube) in [[axis] for axis in _PAPER_AXES]


def claims(cube: xr.Dataset) -> Iterator[Claim]:
    """The claims that this cube can test: it varies the SNR or the users, and has the schemes."""
    axes, schemes = axes_of(cube), schemes_of(cube)
    if not has_papers_axis(cube):
        return
    if has_own_objective(cube):  # then it is not the scheme that the claims are about
        schemes.remove("two_stage")
    axis, noun = axes[0], _PAPER_AXES[axes[0]]
    cube = cube.sortby(axis)
    for better, worse in [("two_stage", "iwf_greedy"), ("two_stage", "oma"), ("iwf_greedy", "oma")]:
        if better in schemes and worse in schemes:
            yield _judge(
                "order",
                f"{better} has a higher spectral efficiency than {worse} at every {noun}.",
                f"{better} minus {worse} (bit/s/Hz)",
                partial(estimates.difference, cube, better, worse),
            )
    if "two_stage" not in schemes:
        return
    for worse in ("iwf_greedy", "oma"):
        if worse in schemes and cube.sizes[axis] > 1:
            yield _judge(
                "gap",
                f"The lead of two_stage over {worse} grows with the {noun}, at every step.",
                "Growth of the lead (bit/s/Hz)",
                partial(estimates.difference, _growth(cube, axis), "two_stage", worse),
            )
    if axis == "users" and "iwf_greedy" in schemes:
        yield _judge(
            "fairness",
            f"two_stage is fairer than iwf_greedy at every {noun}.",
            "two_stage minus iwf_greedy (Jain's index)",
            partial(estimates.difference, cube, "two_stage", "iwf_greedy", "fairness"),
        )
    if not has_floor(cube):
        return
    yield _judge(
        "floor",
        f"two_stage gives every user the minimum rate, in at least {FLOOR_SHARE:.0%} of trials "
        f"at every {noun}.",
        "Share of trials with all minimum rates met",
        lambda **level: estimates.mean(cube, "floor_met", **level).sel(scheme="two_stage"),
        threshold=FLOOR_SHARE,
    )


def _growth(cube: xr.Dataset, axis: str) -> xr.Dataset:
    """Each trial's change in spectral efficiency over each step of the axis, and over all of it.

    The ends alone would pass a lead that rises and falls again. The steps alone would miss a fall
    that is too slow to show in any one of them.
    """
    count = cube.sizes[axis]
    spans = list(dict.fromkeys([*itertools.pairwise(range(count)), (0, count - 1)]))
    values = cube[["spectral_efficiency"]].drop_vars(axis).compute()
    start, end = (values.isel({axis: list(side)}) for side in zip(*spans, strict=True))
    names = [" to ".join(value_text(cube[axis].values[i]) for i in span) for span in spans]
    return (end - start).assign_coords({axis: names})


def _judge(
    topic: str, statement: str, quantity: str, measure: Measure, threshold: float = 0.0
) -> Claim:
    """Judge "the measure exceeds `threshold` at every point".

    Support needs every point, so it takes no correction for their number. One point is enough to
    contradict, so that interval is widened for the many chances (Bonferroni).
    """
    table = measure(confidence=0.95)
    widened = measure(confidence=1 - 0.05 / table["estimate"].size)
    evidence = table.reset_coords(drop=True).to_dataframe()
    # Trials are skipped for missing a minimum rate, so those that remain are no fair sample.
    fair = evidence["left_out"] == 0
    above = fair & (evidence["low"] > threshold + _ROUNDING)
    below = fair & (widened["high"].values < threshold - _ROUNDING)
    evidence["point"] = [point_text({str(evidence.index.name): at}) for at in evidence.index]
    evidence["verdict"] = [_verdict(*point) for point in zip(above, below, strict=True)]
    return Claim(topic, statement, quantity, _verdict(above.all(), below.any()), evidence)


def _verdict(holds: bool, fails: bool) -> Verdict:
    return Verdict.CONTRADICTED if fails else Verdict.SUPPORTED if holds else Verdict.UNDECIDED
