"""The snippets of docs/channels.md. The recipes' configs run on files of the shapes they save."""

from pathlib import Path

import numpy as np
import scipy.io
import yaml

from mnnoma.sweep.planning.config import Config
from mnnoma.sweep.planning.expand import make_plan
from tests.channel_files.files import EVA_DELAY_S, eva_gains
from tests.test_docs import blocks, follow

PAGE = "docs/channels.md"


def test_the_python_snippets_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(PAGE, ("python",))["taps"].shape == (100, 3, 8)


def test_every_config_makes_a_plan_without_warnings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("paths.csv").write_text(blocks(PAGE, ("text",))[0][2])
    a, tau = 1e-5 * eva_gains(12, 4), np.tile(EVA_DELAY_S, (12, 4, 1))
    uplink = a.reshape(2, 1, 6, 4, 1, 9, 1).swapaxes(2, 3)
    np.savez("sionna.npz", a=uplink, tau=tau[:, 0].reshape(2, 1, 6, 9))
    np.savez("deepmimo.npz", a=a[:, None], tau=tau[:, 0])
    np.savez("quadriga.npz", a=a[:, :, None], tau=tau[:, :, None])
    scipy.io.savemat("links.mat", {"a": a.T, "tau": EVA_DELAY_S})
    small = {"trials": 2, "system": {"users": 6}, "sweeps": {"base": {}}}
    configs = [small | yaml.safe_load(block[2]) for block in blocks(PAGE, ("yaml",))]
    plans = [make_plan(Config.checked(config), tmp_path) for config in configs]
    assert [len(plan.draws) for plan in plans] == [1] * 6
    assert not any(sweep.warnings for plan in plans for sweep in plan.sweeps.values())
