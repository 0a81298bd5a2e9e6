"""The Python recipes of docs/channels.md, with four antennas, against each tool's own response.

Optional: they need `pip install torch==2.13.0 sionna-no-rt==2.2.0`, `deepmimo==4.0.5` and
`quadriga-lib==0.12.2`. `pytest -s` prints the errors.
"""

import numpy as np
import pytest
import yaml

from mnnoma import read_channels
from mnnoma.channel_files.command import inspect_command
from tests.channel_files.files import covariance_error, subcarriers
from tests.test_docs import blocks

PAGE = "docs/channels.md"
FREQUENCIES_HZ = subcarriers(408)  # the central 80% of 7.68 MHz


def sionna(recipe):
    phy = pytest.importorskip("sionna.phy", reason="the optional cross-check needs sionna-no-rt")
    torch = pytest.importorskip("torch")
    phy.config.seed = 1
    exec(recipe, names := {})
    frequencies = torch.tensor(FREQUENCIES_HZ, dtype=names["tau"].dtype)
    response = phy.channel.cir_to_ofdm_channel(frequencies, names["a"], names["tau"]).numpy()
    return response[:, 0, :, :, 0, 0].swapaxes(1, 2)


def deepmimo(recipe):
    tool = pytest.importorskip("deepmimo", reason="the optional cross-check needs deepmimo")
    rng = np.random.default_rng(0)
    padding = np.where(np.arange(10) < rng.integers(0, 11, (150, 1)), 1, np.nan)
    ranges = {"power": (-120, -90), "phase": (-180, 180), "delay": (3e-7, 2e-6), "inter": (1, 1)}
    ranges |= {"aoa_az": (-180, 180), "aod_az": (-180, 180), "aoa_el": (0, 180), "aod_el": (0, 180)}
    rays = {name: rng.uniform(*ends, padding.shape) * padding for name, ends in ranges.items()}
    places = {"rx_pos": rng.normal(size=(150, 3)), "tx_pos": np.zeros((1, 3))}
    data = tool.Dataset(rays | places | {"scene": tool.Scene()})
    exec(recipe, names := {"data": data})
    ofdm = {"bandwidth": 7.68e6, "selected_subcarriers": np.arange(204)}  # it has none below
    response = data.compute_channels(bs_antenna={"shape": [4, 1]}, ofdm=ofdm)
    return response[names["links"], 0]


def quadriga(recipe):
    tool = pytest.importorskip("quadriga_lib", reason="the optional cross-check needs quadriga-lib")
    exec(recipe, names := {})
    grid = {"bandwidth": 7.68e6, "pilot_grid": FREQUENCIES_HZ / 7.68e6}
    respond = tool.channel.baseband_freq_response
    return np.array([respond(c["coeff"], c["delay"], **grid)[:, 0, :, 0] for c in names["links"]])


@pytest.mark.parametrize("tool", [sionna, deepmimo, quadriga])
def test_a_recipe_gives_the_tools_own_response(tool, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    recipe, config = (b[2] for b in blocks(PAGE, ("py", "yaml")) if f"{tool.__name__}.npz" in b[2])
    truth = tool(recipe).reshape(20, 6, 4, -1)
    options = yaml.safe_load(config)["channel"]
    del options["model"]
    taps = read_channels(**options)
    found = np.fft.fftshift(np.fft.fft(taps, 512), axes=3)[..., 460 - truth.shape[3] : 460]
    # Both get the same mean power, since the recipe normalises each user.
    found, truth = (
        h / np.sqrt(np.mean(abs(h) ** 2, (2, 3), keepdims=True)) for h in (found, truth)
    )
    error_db = np.sqrt(np.mean((20 * np.log10(abs(found / truth))) ** 2, axis=3))
    relative = covariance_error(found, truth)

    inspect_command([options["path"]])
    proposed = capsys.readouterr().out
    with capsys.disabled():
        print(f"\n{tool.__name__}: magnitudes within {error_db.max():.2f} dB RMS, ", end="")
        print(f"{np.median(error_db):.3f} dB typically; h h^H within {relative.max():.2%}")
    assert "  antennas      4\n" in proposed.partition("Reading 2")[0]
    assert np.quantile(error_db, 0.99) < 0.2
    assert relative.max() < 0.02
