"""The settings of one scenario, declared once for the library and for the config's `system:`."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError, field_validator

from mnnoma.model.validation import Number, Settings, Whole

_FLOOR: TypeAdapter[float] = TypeAdapter(Annotated[Number, Field(ge=0, allow_inf_nan=False)])


class LinkSettings(Settings):
    """The keywords of `Scenario`."""

    snr_db: Number = Field(10.0, ge=-100, le=150)
    """A user's mean power per subcarrier over the noise, in dB, through a unit-energy channel."""
    base_spacing_khz: Number = Field(15.0, gt=0)
    """Subcarrier spacing of the largest FFT size, in kHz. It sets the sample rate."""
    cp_fraction: Number = Field(0.07, ge=0, le=1)
    """Length of the cyclic prefix as a fraction of the FFT size."""
    users_per_subcarrier: Whole = Field(2, ge=1)
    """The limit U on the users that share a base subcarrier."""
    load_rule: Literal["centre", "overlap"] = "centre"
    """Where a wide subcarrier counts against U: at its centre, or on all that it covers."""
    min_rate: float | tuple[float, ...] = 0.5
    """The floor in bit/s/Hz: one for all, or one an FFT size in `fft_sizes`."""
    on_infeasible: Literal["soften", "max_min", "skip"] = "soften"
    """What `two_stage` and `joint` maximise when they find no point that meets the floor."""
    shortfall_weight: Number = Field(1.0, ge=0, le=1e6)
    """Under `soften`, the sum rate given up for each bit/s/Hz of shortfall avoided."""
    decode_order: Literal["random", "wide_first", "narrow_first"] = "random"
    """By user index (random in a sweep) or by subcarrier spacing. `joint` chooses its own."""
    isi: bool = False
    """Count the interference of a channel that is longer than the prefix."""
    sic_residual: Number = Field(0.0, ge=0, le=1)
    """The fraction of a decoded user's interference power that remains."""
    count_prefix: bool = False
    """Charge the prefix's overhead to every rate."""

    @field_validator("min_rate", mode="before")
    @classmethod
    def _one_floor_or_several(cls, value: Any) -> float | tuple[float, ...]:
        value = value.tolist() if hasattr(value, "tolist") else value
        try:
            if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
                return tuple(_FLOOR.validate_python(floor) for floor in value)
            return _FLOOR.validate_python(value)
        except ValidationError:
            raise ValueError(
                f"should be a number >= 0 or a list of them, found {value!r}"
            ) from None
