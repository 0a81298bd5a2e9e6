import re

import numpy as np
import pytest
import yaml

from mnnoma.channel_files import command


@pytest.fixture
def npy(tmp_path):
    def save(values):
        np.save(tmp_path / "taps.npy", values)
        return tmp_path / "taps.npy"

    return save


@pytest.fixture
def npz(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "arrays.npz", **arrays)
        return tmp_path / "arrays.npz"

    return save


@pytest.fixture
def inspect(capsys, monkeypatch):
    """Returns the output, the proposed options, and those of them that are marked as guesses."""
    monkeypatch.setattr(command, "save_picture", lambda *_: None)

    def inspect(path, *flags):
        command.inspect_command([str(path), *flags])
        text = capsys.readouterr().out
        config = yaml.safe_load(re.search(r"^channel:\n.*?\n\n", text, re.M | re.S)[0])
        assert config["channel"].pop("model") == "file"
        assert config["channel"].pop("path") == str(path)
        guesses = set(re.findall(r"(\w+): .* # A GUESS", text))
        return text, config["channel"] | config.get("system", {}), guesses

    return inspect
