"""The config's `channel:`, and which of its keys act under which model."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from mnnoma.errors import InputError
from mnnoma.model.validation import Number, Settings, Whole

SCALED_MODELS = ("TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E")
NOMINAL_DELAY_SPREAD_NS = 100.0
VALUE_AXES = ("tap", "subcarrier", "path")
AXES = ("trial", "user", "antenna", *VALUE_AXES, "part")


class FileOptions(Settings):
    """How to read a file of channels: in the config, and as keywords of `read_channels`."""

    variable: str | None = None
    """For `file`: the array's name, or `real,imaginary` for two, where the file holds several."""
    axes: str | None = None
    """For `file`: the array's axes, such as `user,antenna,tap`; by default `trial,user,tap`."""
    file_sample_rate_hz: Number | None = Field(None, gt=0)
    """For `file`: the sample rate of the array's taps in Hz, if it is not the system's."""
    file_spacing_khz: Number | None = Field(None, gt=0)
    """For `file`: the spacing of a frequency response's subcarriers in kHz."""
    delay_variable: str | None = None
    """For `file`: the name of the array with the delays of the paths."""
    delay_unit: Literal["s", "ms", "us", "ns", "ps"] | None = None
    """For `file`: the unit of the delays. By default what a CSV states, or else `s`."""
    gain_unit: Literal["linear", "db"] | None = None
    """For `file`: the unit of the gains. By default what a CSV states, or else `linear`."""
    phase_unit: Literal["rad", "deg"] | None = None
    """For `file`: the unit of the phases. By default what a CSV states, or else `rad`."""
    users_per_trial: Whole | None = Field(None, ge=1)
    """For `file`: cut a list of links into trials of so many users."""
    exact_delays: bool = False
    """Fit the taps to the paths' frequency response, instead of rounding each delay."""
    align: Literal["auto", "none", "user", "trial", "file"] = "auto"
    """For `file`: whose first path moves to delay 0. `auto` depends on what the file holds."""
    normalize: Literal["auto", "none", "user", "trial", "file", "paths"] = "auto"
    """For `file`: what gets unit mean energy. `auto` leaves an array as it is."""

    @field_validator("delay_unit", "gain_unit", "phase_unit", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return value.strip().casefold().replace("\N{GREEK SMALL LETTER MU}", "u")

    @field_validator("axes", mode="before")
    @classmethod
    def _axis_names(cls, value: Any) -> str | None:
        if value is None:
            return None
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        names = text.lower().replace(",", " ").split()
        named = [name for name in names if name != "_" and not name.isdecimal()]
        if unknown := [name for name in named if name not in AXES]:
            raise ValueError(
                f"{unknown[0]!r} is not one of {', '.join(AXES)}; write _ to take the first entry "
                "of any other axis, such as that of time"
            )
        if len(set(named)) < len(named) or sum(name in VALUE_AXES for name in named) != 1:
            raise ValueError(
                "should hold one of tap, subcarrier and path, and no name twice, as in "
                f"'tap,user,trial', found {value!r}"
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
    """For `file`: an array (.npy, .npz, .mat, HDF5, Zarr, CSV) or a list of paths (CSV)."""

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

    antenna_correlation: Number = Field(0.0, ge=0, le=1)
    """The correlation of the fading at the two outermost receive antennas; 0.9 is 3GPP's "high"."""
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

    def is_fitted(self, sample_rate_hz: float) -> bool:
        """Whether the taps may come from `tap_fit`, and so depend on the band in use."""
        keys = self.in_effect()
        resampled = keys.get("file_sample_rate_hz") not in (None, sample_rate_hz)
        return resampled or bool(keys.get("exact_delays") or keys.get("file_spacing_khz"))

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
            keys = {"path", *FileOptions.model_fields} - {"exact_delays"}
            idle |= dict.fromkeys(keys, "`model: file`")
        else:
            idle["antenna_correlation"] = "a drawn model, as a file's antennas are used as they are"
        if self.model == "flat":
            idle["exact_delays"] = "a model with delays"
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
