import numpy as np
import pytest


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
