"""What a worker's Scenario would refuse is refused before any solving, and nothing else is."""

import numpy as np
import pytest

from mnnoma import InputError
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.limits import MAX_RECEIVED_SNR_DB
from mnnoma.sweep.planning.draws import draw_taps
from mnnoma.sweep.store.channel_store import write_channels
from tests.sweep.in_process import SYSTEM, plan_run

CELL = {"cell_radius_m": 1000, "min_distance_m": 1, "path_loss_exponent": 8}
FILE = {"model": "file", "path": "strong.npy", "normalize": "none"}
SERVICES = {"near": {"spacing_khz": 240, "model": "file"}, "far": {"spacing_khz": 480}}


def drawn(folder, **config):
    write_channels(plan_run(folder, **config).plan, folder / "channels.zarr")


@pytest.mark.parametrize(
    ("case", "advice"),
    [
        ({"snr_db": 120}, "snr_db"),
        ({"snr_db": 90, **CELL}, "raise min_distance_m or power_control"),
        ({"snr_db": 90, "cell_radius_m": 35, "shadowing_db": 30}, "shadowing_db"),
        (FILE, "normalize: user"),
        (FILE | {"model": "EVA", "services": SERVICES}, "normalize: user"),
        ({"snr_db": 70, "csi_error_db": 50}, "lower csi_error_db"),
    ],
)
def test_a_user_above_the_limit_is_refused_with_the_config(tmp_path, case, advice):
    np.save(tmp_path / "strong.npy", np.full((7, 3, 1), 1e6))
    with pytest.raises(InputError, match=rf"^sweeps.a, at case = loud, trial \d: .*110.*{advice}"):
        plan_run(tmp_path, sweeps={"a": {"case": {"quiet": {}, "loud": case}}})


def test_power_control_brings_a_cell_within_the_limit(tmp_path):
    drawn(tmp_path, channel=CELL | {"power_control": 1}, sweeps={"a": {"snr_db": 90}})


def test_the_limit_holds_to_the_strongest_user_of_the_last_trial(tmp_path):
    taps = np.ones((400, 3, 1))
    taps[399, 2] = 10
    np.save(tmp_path / "strong.npy", taps)
    config = {"trials": 400, "channel": FILE}
    drawn(tmp_path, **config, sweeps={"a": {"snr_db": 89.99}})
    with pytest.raises(InputError, match=r"at snr_db = 90.01, trial 399: .*user 2"):
        drawn(tmp_path, **config, sweeps={"a": {"snr_db": [0, 90.01]}})


def test_the_limit_follows_the_fading_that_is_drawn(tmp_path):
    rate_hz = 16 * SYSTEM["base_spacing_khz"] * 1e3
    taps = draw_taps(ChannelSettings(), seed=2021, trials=range(7), users=3, sample_rate_hz=rate_hz)
    most = float(MAX_RECEIVED_SNR_DB - 10 * np.log10((abs(taps) ** 2).sum(axis=2).max()))
    drawn(tmp_path, sweeps={"a": {"snr_db": most - 0.01}})
    with pytest.raises(InputError, match="110"):
        plan_run(tmp_path, sweeps={"a": {"snr_db": most + 0.01}})
