"""Resource allocation for mixed-numerology uplink NOMA.

The names in ``__all__`` are the public interface; every submodule is private. They load on first
use, so that checking a config does not wait for Numba, Dask or Matplotlib.
"""

from importlib import import_module
from importlib.metadata import version
from typing import Any

__version__ = version("mnnoma")

_HOMES = {
    "InputError": "errors",
    "SolverError": "errors",
    "Scenario": "model.scenario",
    "gains": "model.rates",
    "interference": "model.rates",
    "rates": "model.rates",
    "simulate": "model.waveform",
    "read_channels": "channel_files",
    "Result": "allocation.result",
    "Status": "allocation.result",
    "allocate": "allocation.allocate",
    "optimise_power": "allocation.allocate",
    "waterfill": "allocation.power.waterfilling",
    "sum_capacity": "allocation.schemes.capacity",
    "power_control": "allocation.power.interference_channel",
    "replay": "sweep.store.replay",
}
__all__ = [*_HOMES, "plot", "stats"]


def __getattr__(name: str) -> Any:
    if name in ("plot", "stats"):
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
