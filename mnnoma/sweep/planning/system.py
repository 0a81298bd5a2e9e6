"""The config's `system:`, in either form: a list of FFT sizes, or named services."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import isclose, log2
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_serializer, model_validator

from mnnoma.errors import InputError
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.limits import MAX_ANTENNAS, MAX_USERS, check_fft_sizes
from mnnoma.model.settings import LinkSettings
from mnnoma.model.validation import Number, OneOrMore, Settings, Whole

SPEED_OF_LIGHT = 299_792_458  # m/s
Share = Annotated[Number, Field(ge=0, le=1e12)]

SIZES_FORM = ("fft_sizes", "user_shares", "base_spacing_khz")
SERVICES_FORM = ("services", "sample_rate_mhz")
PER_SIZE = ("min_rate", "rate_weight")
"""The keywords of Scenario that may differ from one FFT size or service to the next."""


class Service(Settings):
    """A group of users. What it leaves out comes from `system:` and `channel:`."""

    spacing_khz: Number = Field(ge=1e-6)
    """Its subcarrier spacing in kHz. Required."""
    share: Share = 1.0
    """Its relative number of users."""
    speed_kmh: Number | None = None
    max_offset_hz: Number | None = None
    min_rate: Number | None = None
    rate_weight: Number | None = None
    model: str | None = None
    delay_spread_ns: Number | None = None

    @model_validator(mode="after")
    def _valid_where_they_come_from(self) -> Self:
        # Their ranges are declared once, in those sections. The whole point checks `isi`.
        SystemSettings.checked(self.overrides(SystemSettings))
        channel = ChannelSettings.checked(self.overrides(ChannelSettings))
        if self.model is not None:
            vars(self)["model"] = channel.model  # in its proper letter case
        return self

    @model_serializer(mode="wrap")
    def _given_keys(self, handler: Any) -> dict[str, Any]:
        return {key: value for key, value in handler(self).items() if value is not None}

    def overrides(self, section: type[Settings]) -> dict[str, Any]:
        """The keys of a section that this service sets for itself."""
        return {k: value for k, value in self if k in section.model_fields and value is not None}


@dataclass(frozen=True)
class Group:
    """The users of one service, or of one FFT size, with nothing left to inherit."""

    name: str
    fft_size: int
    spacing_khz: float
    share: float
    min_rate: float
    rate_weight: float
    doppler_hz: float
    max_offset_hz: float
    channel: ChannelSettings


class SystemSettings(LinkSettings):
    """The users, their numerologies, mobility and CSI, and the settings of each scenario."""

    users: Whole = Field(18, ge=1, le=MAX_USERS)
    """The number of users."""
    antennas: Whole = Field(1, ge=1, le=MAX_ANTENNAS)
    """The number of [receive antennas](#receive-antennas) at the base station."""
    fft_sizes: Annotated[tuple[Whole, ...], OneOrMore] = (512, 256, 128)
    """The FFT size of each numerology, each a power-of-two multiple of the smallest."""
    user_shares: Annotated[tuple[Share, ...] | None, OneOrMore] = None
    """The relative number of users on each FFT size; equal by default."""
    services: dict[str, Service] | None = None
    """Named groups of users, instead of `fft_sizes`, `user_shares` and `base_spacing_khz`."""
    sample_rate_mhz: Number = Field(7.68, gt=0, le=1e6)
    """The sample rate, for `services` only."""
    speed_kmh: Number = Field(0.0, ge=0, le=1e6)
    """The users' speed, which causes Doppler-induced ICI. Needs `isi`."""
    carrier_ghz: Number = Field(3.5, gt=0, le=1e6)
    """The carrier frequency, which scales the Doppler shift."""
    max_offset_hz: Number = Field(0.0, ge=0, le=1e9)
    """Each user's carrier frequency offset is drawn uniformly within ± this. Needs `isi`."""
    csi_age_ms: Number = Field(0.0, ge=0, le=1e9)
    """The age of the schemes' CSI, which matters only for moving users."""
    csi_error_db: Number | None = Field(None, ge=-200, le=60)
    """The energy of the CSI error relative to the channel's; no error by default."""

    @field_validator("fft_sizes")
    @classmethod
    def _sizes_make_a_grid(cls, sizes: tuple[int, ...]) -> tuple[int, ...]:
        check_fft_sizes(sizes)
        if len(set(sizes)) < len(sizes):
            raise ValueError(f"{list(sizes)} repeats a size; list each once, and set user_shares")
        return sizes

    @field_validator("services", mode="before")
    @classmethod
    def _named_services(cls, given: Any) -> Any:
        if given is None:
            return None
        if not isinstance(given, Mapping) or not given:
            raise ValueError(
                f"expected services such as train: {{spacing_khz: 60}}, found {given!r}"
            )
        for name in map(str, given):
            # An axis such as `train.speed_kmh` names a folder in the cube.
            if re.search(r"^[.\s]|^__|^$|[/\\\x00-\x1f]", name) or len(name.encode()) > 100:
                raise ValueError(
                    f"{name!r} cannot name a service; choose a short name without slashes or a "
                    "leading dot"
                )
        return {str(name): {} if keys is None else keys for name, keys in given.items()}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.services is None:
            self._check_sizes()
        else:
            self._check_services(self.services)
        return self

    @model_serializer(mode="wrap")
    def _keys_of_its_form(self, handler: Any) -> dict[str, Any]:
        other = SIZES_FORM if self.services else SERVICES_FORM
        return {key: value for key, value in handler(self).items() if key not in other}

    @property
    def sizes(self) -> list[int]:
        """The FFT size of each group."""
        if self.services is None:
            return list(self.fft_sizes)
        return [round(self.sample_rate_mhz * 1e3 / s.spacing_khz) for s in self.services.values()]

    @property
    def narrowest_spacing_khz(self) -> float:
        if self.services is None:
            return self.base_spacing_khz
        return min(service.spacing_khz for service in self.services.values())

    @property
    def load_limit(self) -> int:
        """The limit U, whether `users_per_subcarrier` is given or not."""
        return self.users_per_subcarrier or 2 * self.antennas

    @property
    def sample_rate_hz(self) -> float:
        return max(self.sizes) * self.narrowest_spacing_khz * 1e3

    def groups(self, channel: ChannelSettings) -> list[Group]:
        """One group for each service or FFT size, in the config's order."""
        groups = []
        services = list((self.services or {}).items())
        sizes, narrowest_khz = self.sizes, self.narrowest_spacing_khz
        for place, size in enumerate(sizes):
            spacing_khz = narrowest_khz * (max(sizes) // size)
            own = {key: getattr(self, key) for key in (*PER_SIZE, "speed_kmh", "max_offset_hz")}
            own = {key: v[place] if isinstance(v, tuple) else v for key, v in own.items()}
            if services:
                name, service = services[place]
                own |= service.overrides(SystemSettings) | {"share": service.share}
                own["channel"] = channel.model_copy(update=service.overrides(ChannelSettings))
            else:
                name = f"{spacing_khz:g} kHz"
                own["share"] = self.user_shares[place] if self.user_shares else 1.0
                own["channel"] = channel
            doppler_hz = own.pop("speed_kmh") / 3.6 * self.carrier_ghz * 1e9 / SPEED_OF_LIGHT
            groups.append(Group(name, size, spacing_khz, doppler_hz=doppler_hz, **own))
        return groups

    def _check_sizes(self) -> None:
        if "sample_rate_mhz" in self.model_fields_set:
            raise ValueError(
                "sample_rate_mhz goes with services only; without them the sample rate is the "
                "largest of fft_sizes times base_spacing_khz"
            )
        for key in ("user_shares", *PER_SIZE):
            values = getattr(self, key)
            if isinstance(values, tuple) and len(values) != len(self.fft_sizes):
                raise ValueError(
                    f"{key} needs one value for each of fft_sizes {list(self.fft_sizes)}, "
                    f"found {list(values)}"
                )
        if self.user_shares is not None and not any(self.user_shares):
            raise ValueError(f"user_shares needs a share above 0, found {list(self.user_shares)}")

    def _check_services(self, services: dict[str, Service]) -> None:
        if both := [key for key in SIZES_FORM if key in self.model_fields_set]:
            raise ValueError(
                f"services cannot go with {' or '.join(both)}, since each service states its own "
                "spacing_khz and share; remove one or the other"
            )
        for key in PER_SIZE:
            if isinstance(getattr(self, key), tuple):
                raise ValueError(
                    f"with services, {key} is one number; each service may set its own"
                )
        if not any(service.share for service in services.values()):
            raise ValueError("services needs a share above 0")
        rate_khz = self.sample_rate_mhz * 1e3
        for name, service in services.items():
            size = rate_khz / service.spacing_khz
            if not isclose(size, round(size), rel_tol=1e-9):
                near = rate_khz / 2 ** max(0, round(log2(size)))
                raise ValueError(
                    f"the spacing of {name}, {service.spacing_khz:g} kHz, does not fit "
                    f"sample_rate_mhz {self.sample_rate_mhz:g}, as it makes {size:.6g} "
                    f"subcarriers; {near:.10g} kHz would fit"
                )
        try:
            check_fft_sizes(self.sizes)
        except InputError as error:
            spacings = ", ".join(f"{name} {s.spacing_khz:g} kHz" for name, s in services.items())
            raise ValueError(
                f"the spacings of the services ({spacings}) must differ by powers of two, as 15, "
                f"30 and 60 do; among their FFT sizes, {str(error).partition(';')[0]}"
            ) from None
