import numpy as np
import pytest
from scipy import stats

from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.sweep.planning.draws import draw_taps


def gains_db(trials=100, **cell):
    """What the cell adds to the same fading."""
    inside, plain = (
        draw_taps(ChannelSettings(**keys), seed=2, trials=range(trials), users=20, sample_rate_hz=1)
        for keys in (cell, {})
    )
    assert abs(np.angle(inside / plain)).max() < 1e-12
    return 20 * np.log10(abs(inside / plain)).ravel()


def test_users_are_uniform_over_the_ring_with_0_db_at_its_edge():
    gain_db = gains_db(cell_radius_m=200, min_distance_m=50, path_loss_exponent=3)
    distance = 200 * 10 ** (-gain_db / 30)
    darts = np.hypot(*np.random.default_rng(0).uniform(-200, 200, (2, 20_000)))
    assert 50 <= distance.min() < distance.max() <= 200
    assert stats.ks_2samp(distance, darts[(darts > 50) & (darts < 200)]).pvalue > 1e-3


def test_shadowing_is_log_normal():
    gain_db = gains_db(cell_radius_m=100, min_distance_m=100, shadowing_db=8)
    assert stats.kstest(gain_db, stats.norm(0, 8).cdf).pvalue > 1e-3
    assert gain_db.std() == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize("fraction", [0.7, 1])
def test_power_control_makes_up_for_its_fraction(fraction):
    cell = {"trials": 2, "cell_radius_m": 300, "shadowing_db": 6}
    controlled = gains_db(**cell, power_control=fraction)
    assert controlled == pytest.approx((1 - fraction) * gains_db(**cell))
