"""The config's `channel:`, and which of its keys act under which model."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from mnnoma.errors import InputError
from mnnoma.model.validation import Number, Settings

SCALED_MODELS = ("TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E")
NOMINAL_DELAY_SPREAD_NS = 100.0


class FileOptions(Settings):
    """How to read a file of channels: in the config, and as keywords of `read_channels`."""

    variable: str | None = None
    """For `file`: the array's name, where the file holds several."""
    axes: str | None = None
    """For `file`: the array's axes, if they are not `trial,user,tap`."""
    file_sample_rate_hz: Number | None = Field(None, gt=0)
    """For `file`: the sample rate of the array's taps in Hz, if it is not the system's."""
    align: Literal["auto", "none", "user", "trial"] = "auto"
    """For `file`: whose first path moves to delay 0. `auto`: `user` for a CSV, else `none`."""
    normalize: Literal["auto", "none", "user", "trial", "file"] = "auto"
    """For `file`: what gets unit mean energy. `auto`: `user` for a CSV, else `none`."""

    @field_validator("axes", mode="before")
    @classmethod
    def _axis_names(cls, value: Any) -> str | None:
        if value is None:
            return None
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        names = text.lower().replace(",", " ").split()
        if sorted(names) not in (["tap", "trial", "user"], ["tap", "user"]):
            raise ValueError(
                "should name trial, user and tap once each, as in 'tap,user,trial' "
                f"(or user and tap for a single trial), found {value!r}"
            )
        return ",".join(names)


class _Fading(Settings):
    model: Literal[
        "EPA", "EVA", "ETU",
        "TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E",
        "TDL-A30", "TDL-B100", "TDL-C300",
        "flat", "custom", "file",
    ] = "EVA"  # fmt: skip
    """A 3GPP delay profile, `flat` Rayleigh fading, a `custom` profile, or taps from a `file`."""
    delay_spread_ns: Number | None = Field(None, gt=0)
    """For TDL-A to TDL-E: the RMS delay spread in ns; 100 if left out."""
    delays_ns: tuple[Annotated[Number, Field(ge=0)], ...] | None = None
    """For `custom`: the delay of each path in ns."""
    powers_db: tuple[Number, ...] | None = None
    """For `custom`: the mean power of each path in dB. They are scaled to sum to 1."""
    path: str | None = None
    """For `file`: taps (.npy, .npz, .mat, HDF5, Zarr) or a list of paths (CSV)."""

    @field_validator("delays_ns", "powers_db", mode="before")
    @classmethod
    def _scalar_for_list(cls, value: Any) -> Any:
        return (value,) if isinstance(value, int | float | str) else value


class ChannelSettings(FileOptions, _Fading):
    """The keys of `channel:`.

    One instance may hold a key that its model ignores, or lack one that it needs, because a
    sweep over `model` shares the keys among its points. `refuse_unused` judges all the points
    together, and `check_complete` each one.
    """

    cell_radius_m: Number | None = Field(None, gt=0, le=1e6)
    """Drop the users in a cell of this radius in m. `snr_db` then holds at its edge."""
    min_distance_m: Number = Field(35.0, ge=0.01)
    """In a cell: the radius in m within which no user is dropped."""
    path_loss_exponent: Number = Field(3.76, ge=0, le=8)
    """In a cell: the received power falls with the distance to this power."""
    shadowing_db: Number = Field(0.0, ge=0, le=30)
    """In a cell: the standard deviation of log-normal shadowing in dB."""
    power_control: Number = Field(0.0, ge=0, le=1)
    """In a cell: the fraction of its path loss and shadowing, in dB, that a user makes up for."""

    def in_effect(self) -> dict[str, Any]:
        """The keys that decide the taps, with their values as JSON holds them."""
        idle = self._idle_keys()
        values = {k: v for k, v in self.model_dump(mode="json").items() if k not in idle}
        if "delay_spread_ns" in values:
            values["delay_spread_ns"] = self.delay_spread_ns or NOMINAL_DELAY_SPREAD_NS
        return values

    def check_complete(self) -> None:
        """Refuse a point whose model lacks what it needs."""
        if self.model == "file" and not self.path:
            raise InputError("channel.path: `model: file` needs the path of the file")
        delays, powers = len(self.delays_ns or ()), len(self.powers_db or ())
        if self.model == "custom" and not delays == powers > 0:
            raise InputError(
                "channel.delays_ns, channel.powers_db: `model: custom` needs one of each for "
                f"every path, found {delays} delays and {powers} powers"
            )
        if self.cell_radius_m is not None and self.min_distance_m > self.cell_radius_m:
            raise InputError(
                f"channel.min_distance_m: {self.min_distance_m:g} is beyond cell_radius_m = "
                f"{self.cell_radius_m:g}; lower it"
            )

    def _idle_keys(self) -> dict[str, str]:
        """Each key that has no effect here, with what would give it one."""
        idle: dict[str, str] = {}
        if self.model not in SCALED_MODELS:
            idle["delay_spread_ns"] = f"one of the models {', '.join(SCALED_MODELS)}"
        if self.model != "custom":
            idle |= dict.fromkeys(["delays_ns", "powers_db"], "`model: custom`")
        if self.model != "file":
            idle |= dict.fromkeys(["path", *FileOptions.model_fields], "`model: file`")
        if self.cell_radius_m is None:
            cell = ["min_distance_m", "path_loss_exponent", "shadowing_db", "power_control"]
            idle |= dict.fromkeys(cell, "`cell_radius_m`")
        return idle


def refuse_unused(points: Iterable[ChannelSettings]) -> None:
    """Refuse a key that is set, yet has an effect at none of a config's points."""
    ignored: dict[str, str] = {}
    used: set[str] = set()
    for point in dict.fromkeys(points):
        idle = point._idle_keys()
        for key, field in ChannelSettings.model_fields.items():
            if key not in idle:
                used.add(key)
            elif (value := getattr(point, key)) != field.default:
                message = f"{value!r} has no effect without {idle[key]}; set that, or remove {key}"
                ignored.setdefault(key, f"channel.{key}: {message}")
    if problems := [message for key, message in ignored.items() if key not in used]:
        raise InputError("\n".join(problems))
