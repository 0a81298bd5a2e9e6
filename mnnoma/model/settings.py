"""The settings of one scenario, declared once for the library and for the config's `system:`."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from mnnoma.model.validation import Number, Settings, Whole


def _one_or_several(expected: str, **bounds: Any) -> BeforeValidator:
    """Takes one finite number within `bounds`, or a list of them."""
    number: TypeAdapter[float] = TypeAdapter(
        Annotated[Number, Field(allow_inf_nan=False, **bounds)]
    )

    def validate(value: Any) -> float | tuple[float, ...]:
        value = value.tolist() if hasattr(value, "tolist") else value
        try:
            if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
                return tuple(number.validate_python(entry) for entry in value)
            return number.validate_python(value)
        except ValidationError:
            raise ValueError(f"should be {expected} or a list of them, found {value!r}") from None

    return BeforeValidator(validate)


_NOT_NEGATIVE = _one_or_several("a number >= 0", ge=0)
_WEIGHT = _one_or_several("a number from 1e-6 to 1e6", ge=1e-6, le=1e6)
_SIGNED = _one_or_several("a number")


class LinkSettings(Settings):
    """The keywords of `Scenario` that are also keys of a config."""

    snr_db: Number = Field(10.0, ge=-100, le=150)
    """A user's mean power per subcarrier over the noise, in dB, through a unit-energy channel."""
    base_spacing_khz: Number = Field(15.0, gt=0)
    """Subcarrier spacing of the largest FFT size, in kHz. It sets the sample rate."""
    cp_fraction: Number = Field(0.07, ge=0, le=1)
    """Length of the cyclic prefix (CP) as a fraction of the FFT size."""
    users_per_subcarrier: Whole | None = Field(None, ge=1)
    """The limit U on the users that share a base subcarrier; twice the antennas if not given."""
    load_rule: Literal["centre", "overlap"] = "centre"
    """Where a wide subcarrier counts against U: at its centre, or on all that it covers."""
    min_rate: Annotated[float | tuple[float, ...], _NOT_NEGATIVE] = 0.5
    """The minimum rate in bit/s/Hz: one for all, or one for each FFT size in `fft_sizes`."""
    on_infeasible: Literal["soften", "max_min", "skip"] = "soften"
    """What the optimising schemes maximise when they cannot meet the minimum rates."""
    shortfall_weight: Number = Field(1.0, ge=0, le=1e6)
    """Under `soften`, the objective given up for each bit/s/Hz of shortfall avoided."""
    decode_order: Literal["random", "wide_first", "narrow_first"] = "random"
    """By user index (random in a sweep) or by subcarrier spacing. `joint` chooses its own."""
    isi: bool = False
    """Count the ISI and ICI within a numerology, as from a channel that is longer than the CP."""
    sic_residual: Number = Field(0.0, ge=0, le=1)
    """The fraction of a decoded user's interference power that SIC leaves."""
    count_prefix: bool = False
    """Charge the CP's overhead to every rate."""
    fairness_alpha: Number = Field(0.0, ge=0, le=100)
    """The optimising schemes' objective: 0 is the sum rate, 1 proportional fairness, 100 nearly
    the smallest rate."""
    rate_weight: Annotated[float | tuple[float, ...], _WEIGHT] = 1.0
    """A user's weight in that objective: one for all, or one for each FFT size in `fft_sizes`."""
    window_fraction: Number = Field(0.0, ge=0, le=1)
    """The share of the CP that the transmit and receive windows use up. Needs `isi`."""
    used_subcarriers: Whole | None = Field(None, ge=1)
    """The width of the band in use, in subcarriers of the largest FFT size; all if not given."""
    block_size: Whole = Field(1, ge=1)
    """The subcarriers of a resource block (PRB), which share one power; 12 in 5G."""
    snr_gap_db: Number = Field(0.0, ge=0, le=50)
    """The SINR that a real code needs beyond Shannon's, in dB."""
    max_bits: Number | None = Field(None, ge=0.01, le=100)
    """The most bits that a subcarrier carries; 7.4063 for 5G's 256QAM. No cap if not given."""
    mcs_table: Literal["qam64", "qam256", "qam64_low"] | None = None
    """The 5G table from which each user's MCS is chosen in advance; Shannon rates if not given."""
    mcs_margin_db: Number = Field(0.0, ge=0, le=50)
    """The SINR held in reserve when the MCS is chosen, in dB. Needs `mcs_table`."""
    tdm_power: Literal["peak", "average"] = "peak"
    """Whether `tdm` keeps the power budget within a turn, or only on average over the time."""

    @model_validator(mode="after")
    def _windows_need_isi(self) -> Self:
        _require_isi(self, "window_fraction")
        return self


class ScenarioSettings(LinkSettings):
    """All keywords of `Scenario`. A config derives the further ones from speeds."""

    doppler_hz: Annotated[float | tuple[float, ...], _NOT_NEGATIVE] = 0.0
    """The largest Doppler shift: one for all, or one a user. Needs `isi`."""
    offset_hz: Annotated[float | tuple[float, ...], _SIGNED] = 0.0
    """The carrier's frequency offset: one for all, or one a user. Needs `isi`."""

    @model_validator(mode="after")
    def _margin_needs_a_table(self) -> Self:
        if self.mcs_margin_db and self.mcs_table is None:
            raise ValueError(
                "mcs_margin_db needs an mcs_table; set that to qam64, qam256 or qam64_low, or use "
                "snr_gap_db for a margin on Shannon rates"
            )
        return self

    @model_validator(mode="after")
    def _motion_needs_isi(self) -> Self:
        _require_isi(self, "doppler_hz")
        _require_isi(self, "offset_hz")
        return self


def _require_isi(settings: LinkSettings, key: str) -> None:
    value = getattr(settings, key)
    if not settings.isi and any(value if isinstance(value, tuple) else [value]):
        raise ValueError(
            f"{key} needs isi: true, since it acts through the interference within a "
            "numerology, which isi: false leaves out"
        )
