import numpy as np
import pytest
import xarray as xr

from mnnoma.report.claims import claims, departures
from tests.report.cubes import make_cube, skipping, with_config, with_services

SCHEMES = ["two_stage", "iwf_greedy", "oma"]


def cube_with(effect, met=1.0, trials=100):
    """A users sweep in which each scheme leads the next by `effect` times 1, 2 and 3.

    The trials differ far more than the schemes do, so only paired data can tell them apart. The
    noise comes in opposite pairs, which makes each mean difference exactly the effect.
    """
    cube = make_cube(SCHEMES, trials, users=[3, 6, 9])
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 0.05, (3, 3, trials // 2))
    lead = effect * np.array([2, 1, 0])[:, None, None] * np.array([1, 2, 3])[:, None]
    values = rng.normal(50, 10, trials) + lead + np.concatenate([noise, -noise], axis=-1)
    values = xr.DataArray(values, dims=("scheme", "users", "trial"))
    floor_met = (cube.trial < met * trials).broadcast_like(values)
    return cube.assign(spectral_efficiency=values, fairness=values / 100, floor_met=floor_met)


def verdicts(cube, topic):
    return {claim.verdict for claim in claims(cube) if claim.topic == topic}


@pytest.mark.parametrize("topic", ["order", "gap", "fairness"])
@pytest.mark.parametrize(
    ("effect", "verdict"), [(0.1, "supported"), (-0.1, "contradicted"), (0.001, "undecided")]
)
def test_each_comparison_can_come_out_each_way(topic, effect, verdict):
    assert verdicts(cube_with(effect), topic) == {verdict}


@pytest.mark.parametrize(
    ("met", "trials", "verdict"),
    [(1, 72, "supported"), (1, 70, "undecided"), (0.95, 100, "undecided"), (0, 2, "contradicted")],
)
def test_the_floor_can_come_out_each_way(met, trials, verdict):
    assert verdicts(cube_with(0.1, met, trials), "floor") == {verdict}


def test_one_reversed_point_contradicts_and_one_unclear_point_withholds_support():
    for other, verdict in [(-0.1, "contradicted"), (0, "undecided")]:
        mixed = [cube_with(0.1).sel(users=[3, 9]), cube_with(other).sel(users=[6])]
        assert verdicts(xr.concat(mixed, "users"), "order") == {verdict}


def test_a_marginal_reversal_among_several_points_does_not_contradict():
    cube = cube_with(0).sel(scheme=SCHEMES[:2])
    [claim] = [claim for claim in claims(cube) if claim.topic == "order"]
    shift = -1.05 * claim.evidence.high.iloc[0]
    cube["spectral_efficiency"].loc[{"scheme": "two_stage", "users": 3}] += shift
    assert verdicts(cube.sel(users=[3]), "order") == {"contradicted"}
    assert verdicts(cube, "order") == {"undecided"}


def test_growth_follows_the_axis_values_not_their_order():
    assert verdicts(cube_with(0.1).sel(users=[9, 6, 3]), "gap") == {"supported"}


@pytest.mark.parametrize(
    ("leads", "verdict"),
    [
        ([1, 2, 2.5, 4], "supported"),
        ([1, 4, 2.5, 1.2], "contradicted"),
        ([1, 2, 2, 4], "undecided"),
        (np.linspace(1, 0.9, 8), "contradicted"),  # no single step shows this fall
    ],
)
def test_a_lead_grows_only_if_it_does_at_every_step(leads, verdict):
    cube = make_cube(SCHEMES[:2], 100, snr_db=list(range(len(leads))))
    noise = np.random.default_rng(0).normal(0, 0.05, (len(leads), 50))
    lead = np.array(leads)[:, None] + np.hstack([noise, -noise])
    cube["spectral_efficiency"][0] = cube.spectral_efficiency[1] + lead
    assert verdicts(cube, "gap") == {verdict}


def test_skipped_or_single_trials_decide_nothing():
    cube = make_cube(SCHEMES[:2], 50, snr_db=[0, 10])
    assert verdicts(cube, "order") == {"supported"}
    assert verdicts(skipping(cube, cube.trial < 5), "order") == {"undecided"}
    assert verdicts(cube.isel(trial=[0]), "order") == {"undecided"}


def test_only_sweeps_and_schemes_like_the_papers_are_judged():
    assert not list(claims(make_cube(isi=[False, True])))
    assert not list(claims(make_cube(snr_db=[0, 10], users=[3, 6])))
    assert not list(claims(make_cube(["joint", "oma"], snr_db=[0, 10])))
    assert not list(claims(make_cube(snr_db=[0, 10], case=["a"])))


def test_two_stage_with_another_objective_is_not_the_papers():
    cube = with_services(cube_with(0.1))
    assert len(list(claims(cube))) == 7
    weighted = cube.assign(weight=cube.weight * (1 + cube.user))
    for other in (with_config(cube, system={"fairness_alpha": 1}), weighted):
        assert [claim.statement[:10] for claim in claims(other)] == ["iwf_greedy"]


def test_a_floor_of_zero_supports_no_claim():
    cube = cube_with(0.1)
    assert not verdicts(cube.assign(rate_floor=0 * cube.rate_floor), "floor")


def test_every_departure_from_the_paper_is_named():
    cube = make_cube(snr_db=[0, 10])
    assert departures(with_config(cube, system={"snr_db": 3, "window_fraction": 0})) == {}
    changed = {"window_fraction": 1, "speed_kmh": 100, "max_bits": 7}
    found = departures(with_config(with_services(cube), system=changed))
    assert found == changed | {"services": "still and train"}
