"""Resource allocation for mixed-numerology uplink NOMA.

The names in ``__all__`` are the public interface; every submodule is private. They load on first
use, so that checking a config does not wait for Numba, Dask or Matplotlib.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING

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
    "run": "pipeline.call",
}

if TYPE_CHECKING:
    # The same names again, for type checkers and editors. A test keeps the two in step.
    from mnnoma import plot as plot
    from mnnoma import stats as stats
    from mnnoma.allocation.allocate import allocate as allocate
    from mnnoma.allocation.allocate import optimise_power as optimise_power
    from mnnoma.allocation.power.interference_channel import power_control as power_control
    from mnnoma.allocation.power.waterfilling import waterfill as waterfill
    from mnnoma.allocation.result import Result as Result
    from mnnoma.allocation.result import Status as Status
    from mnnoma.allocation.schemes.capacity import sum_capacity as sum_capacity
    from mnnoma.channel_files import read_channels as read_channels
    from mnnoma.errors import InputError as InputError
    from mnnoma.errors import SolverError as SolverError
    from mnnoma.model.rates import gains as gains
    from mnnoma.model.rates import interference as interference
    from mnnoma.model.rates import rates as rates
    from mnnoma.model.scenario import Scenario as Scenario
    from mnnoma.model.waveform import simulate as simulate
    from mnnoma.pipeline.call import run as run
    from mnnoma.sweep.store.replay import replay as replay
else:
    __all__ = [*_HOMES, "plot", "stats"]

    def __getattr__(name: str) -> object:
        if name in ("plot", "stats"):
            return import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
