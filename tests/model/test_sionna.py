"""The coupling, at rest and in motion, against Sionna's OFDM modulator, channel and demodulator.

Optional: it needs `pip install torch==2.13.0 sionna-no-rt==2.2.0`. `pytest -s` prints the errors.
"""

import numpy as np
import pytest

import mnnoma
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.rates import received_power
from mnnoma.sweep.planning.draws import draw_taps
from tests.systems import small

phy = pytest.importorskip("sionna.phy", reason="the optional cross-check needs sionna-no-rt")
torch = pytest.importorskip("torch")

PREFIX = {512: 36, 256: 18, 128: 9}
FRAME = 512 + 36
DOUBLE = {"precision": "double", "device": "cpu"}


def sionna_column(taps, size, subcarrier, victim_size):
    """Independent data add in power, so each symbol of two frames goes out in a batch of its own.

    The second frame is then in the steady state: it hears the first one's echo.
    """
    symbols = 2 * FRAME // (size + PREFIX[size])
    grid = np.zeros((symbols, 1, 1, symbols, size), complex)
    grid[range(symbols), 0, 0, range(symbols), subcarrier] = 1
    modulate = phy.ofdm.OFDMModulator(PREFIX[size], **DOUBLE)
    propagate = phy.channel.ApplyTimeChannel(2 * FRAME, taps.size, **DOUBLE)
    demodulate = phy.ofdm.OFDMDemodulator(victim_size, 0, PREFIX[victim_size], **DOUBLE)

    sent = modulate(torch.tensor(np.fft.fftshift(grid, axes=-1)))
    static = torch.tensor(taps).expand(symbols, 1, 1, 1, 1, 2 * FRAME + taps.size - 1, taps.size)
    heard = demodulate(propagate(sent, static)[..., FRAME : 2 * FRAME]).numpy()
    return np.fft.ifftshift(np.sum(abs(heard) ** 2, axis=(0, 1, 2)).mean(axis=0))


@pytest.mark.parametrize(("model", "isi"), [("EPA", False), ("EVA", True), ("ETU", True)])
def test_coupling_matches_sionna(model, isi):
    channel = ChannelSettings(model=model)
    taps = draw_taps(channel, seed=7, trials=[0], users=3, sample_rate_hz=7.68e6)[0]
    scenario = mnnoma.Scenario(taps, list(PREFIX), isi=isi)
    errors = []
    for user, size in enumerate(PREFIX):
        for subcarrier in (0, 1, 37, size // 2, size - 1):
            power = [np.zeros(each) for each in PREFIX]
            power[user][subcarrier] = 1
            for victim_size in PREFIX:
                expected = sionna_column(taps[user], size, subcarrier, victim_size)
                column = received_power(scenario, power, victim_size)[user]
                errors.append(abs(column - expected).max() / expected.max())
    print(f"{model}, isi={isi}: {len(errors)} columns, worst error {max(errors):.1e} of the peak")
    assert np.max(errors) < 1e-10


@pytest.mark.parametrize("speed_kmh", [120, 500])
def test_the_gain_lost_to_motion_matches_sionnas_tdl_channel(speed_kmh):
    """One subcarrier goes through 16,000 fading channels, which gives a standard error near 1%."""
    size, prefix, carrier_hz, speed = 64, 16, 3.5e9, speed_kmh / 3.6
    rate_hz, first, last = size * 15e3, -6, 7  # the taps that Sionna's sinc filter fills
    phy.config.seed = 1
    tdl = phy.channel.tr38901.TDL(
        "A", 30e-9, carrier_hz, min_speed=speed, max_speed=speed, **DOUBLE
    )
    propagate = phy.channel.ApplyTimeChannel(size + prefix, last - first + 1, **DOUBLE)
    demodulate = phy.ofdm.OFDMDemodulator(size, first, prefix, **DOUBLE)
    grid = torch.zeros((250, 1, 1, 1, size), dtype=torch.complex128)
    grid[..., size // 2] = 1
    sent = phy.ofdm.OFDMModulator(prefix, **DOUBLE)(grid)
    heard = np.zeros(size)
    for _ in range(64):
        paths = tdl(len(grid), size + prefix + last - first, rate_hz)
        taps = phy.channel.cir_to_time_channel(rate_hz, *paths, first, last)
        heard += np.sum(abs(demodulate(propagate(sent, taps)).numpy()) ** 2, axis=(0, 1, 2, 3))
    expected = 1 - heard[size // 2] / heard.sum()

    doppler_hz = speed * carrier_hz / 299_792_458
    scenario = mnnoma.Scenario([[1]], [size], cp_fraction=0.25, isi=True, doppler_hz=doppler_hz)
    lost = 1 - mnnoma.gains(scenario)[0][0]
    print(f"{speed_kmh} km/h: lost {lost:.4g} of the gain, and Sionna {expected:.4g}")
    assert lost == pytest.approx(expected, rel=0.04)


def test_mmse_without_sic_is_sionnas_post_equalisation_sinr():
    users, antennas, size = 5, 4, 32
    scenario = small(0, [size] * users, antennas=antennas, snr_db=20, sic_residual=1)
    power = np.random.default_rng(0).uniform(0.1, 2, (users, size))
    disturbance = scenario.noise + np.array(mnnoma.interference(scenario, power))
    ours = power * mnnoma.gains(scenario) / disturbance

    grid = phy.ofdm.ResourceGrid(1, size, 15e3, num_tx=users, **DOUBLE)
    streams = phy.mimo.StreamManagement(np.ones((1, users), int), 1)
    effective = (np.fft.fft(scenario.taps, size) * np.sqrt(power)[:, None]).swapaxes(0, 1)
    theirs = phy.ofdm.LMMSEPostEqualizationSINR(grid, streams, **DOUBLE)(
        torch.tensor(effective.reshape(1, 1, antennas, users, 1, 1, size)),
        no=torch.tensor(scenario.noise, dtype=torch.float64),
    )
    np.testing.assert_allclose(ours.T, theirs.numpy().reshape(size, users), rtol=1e-9)
