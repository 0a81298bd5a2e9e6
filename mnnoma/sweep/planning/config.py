"""The sections of a config file, as Pydantic models. docs/config.md is generated from them."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mnnoma.allocation.names import SCHEME_NAMES, Solver
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.limits import check_fft_sizes
from mnnoma.model.settings import LinkSettings
from mnnoma.model.validation import Number, Settings, Whole, nearest


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


OneOrMore = BeforeValidator(_listed)


class SystemSettings(LinkSettings):
    """The config's `system:`: who sends on which numerology, and the settings of each scenario."""

    users: Whole = Field(18, ge=1, le=10**6)
    """The number of users. Memory sets a far lower limit, which the error states."""
    fft_sizes: Annotated[tuple[Whole, ...], OneOrMore] = (512, 256, 128)
    """One FFT size a numerology, each a power-of-two multiple of the smallest."""
    user_shares: Annotated[tuple[Annotated[Number, Field(ge=0)], ...] | None, OneOrMore] = None
    """Relative number of users on each of `fft_sizes`; equal if not given."""

    @field_validator("fft_sizes")
    @classmethod
    def _sizes_make_a_grid(cls, sizes: tuple[int, ...]) -> tuple[int, ...]:
        check_fft_sizes(sizes)
        if len(set(sizes)) < len(sizes):
            raise ValueError(f"{list(sizes)} repeats a size; weight sizes with user_shares")
        return sizes

    @model_validator(mode="after")
    def _one_value_a_size(self) -> Self:
        for key in ("user_shares", "min_rate"):
            values = getattr(self, key)
            if isinstance(values, tuple) and len(values) != len(self.fft_sizes):
                raise ValueError(
                    f"{key} needs one value for each of fft_sizes {list(self.fft_sizes)}, "
                    f"found {list(values)}"
                )
        if self.user_shares is not None and not any(self.user_shares):
            raise ValueError(f"user_shares needs a share above 0, found {list(self.user_shares)}")
        return self


class ClusterSettings(Settings):
    """The config's `cluster:`: where the trials run. Nothing here changes a result."""

    scheduler: str | None = Field(None, min_length=1)
    """Address of a running Dask scheduler. Without one, each solve job starts its own workers."""
    worker_memory_mb: Whole = Field(3000, ge=300)
    """Memory for each worker that a solve job starts, in MB."""
    jobs: Whole = Field(4, ge=1, le=1000)
    """Under Slurm, the number of jobs that share the work."""
    cores_per_job: Whole = Field(8, ge=1)
    """Under Slurm, the workers of each job; fewer if no node has the cores or memory for them."""
    minutes_per_job: Whole = Field(60, ge=1)
    """Under Slurm, the time limit of each job. A job that reaches it is submitted again."""


PAPER_SWEEPS: dict[str, dict[str, list[Any]]] = {
    "snr": {"snr_db": [0, 5, 10, 15, 20, 25, 30]},
    "users": {"users": [3, 6, 9, 12, 15, 18]},
}
SECTIONS: dict[str, type[Settings]] = {"system": SystemSettings, "channel": ChannelSettings}
SECTION_OF = {key: name for name, model in SECTIONS.items() for key in model.model_fields}


class Config(Settings):
    """A whole config file."""

    seed: Whole = Field(2021, ge=0)
    """Seed of every random draw. All schemes and SNRs see the same channels."""
    trials: Whole = Field(1000, ge=1, le=10**6)
    """Channel draws at each point of each sweep."""
    output: str = "results"
    """The folder for results, relative to the working directory."""
    schemes: Annotated[tuple[str, ...], OneOrMore] = ("two_stage", "iwf_greedy", "oma")
    """Built-in schemes, or `"my_module:my_scheme"` for a function in a file beside the config."""
    solver: Solver = "native"
    """The solver of Stage 2. `cvxpy` is the slow, literal cross-check."""
    recompute: bool = False
    """Compute again the finished results that came from another version of mnnoma's source."""
    system: SystemSettings = SystemSettings()
    """The users, their numerologies and the receiver."""
    channel: ChannelSettings = ChannelSettings()
    """The channel model or file."""
    sweeps: dict[str, dict[str, Annotated[list[Any], OneOrMore]]] = PAPER_SWEEPS
    """`name: {setting: values, ...}`, one cube each. Several settings make a grid."""
    cluster: ClusterSettings = ClusterSettings()
    """Where the trials run."""

    @model_validator(mode="before")
    @classmethod
    def _keys_in_their_sections(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key in SECTION_OF and key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}; it belongs under '{SECTION_OF[key]}:'")
        return given

    @field_validator("output", mode="before")
    @classmethod
    def _usable_folder(cls, output: Any) -> Any:
        output = str(output) if type(output) is int else output
        # Snakemake would take {...} and <...> for variables, and a leading dash for a flag.
        if isinstance(output, str) and re.search(r"^\s*$|^-|[{}<>\x00-\x1f]", output):
            raise ValueError(f"expected a folder without {{}}<> or a leading -, found {output!r}")
        return output

    @field_validator("schemes")
    @classmethod
    def _known_schemes(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        schemes = tuple(name.strip() if ":" in name else name.strip().lower() for name in given)
        if not schemes:
            raise ValueError(f"found none; choose from {', '.join(SCHEME_NAMES)}")
        for name in schemes:
            if ":" not in name and name not in SCHEME_NAMES:
                raise ValueError(
                    f"unknown scheme {name!r}; {nearest(name, SCHEME_NAMES)} "
                    '(write your own as "my_module:my_scheme")'
                )
            if schemes.count(name) > 1:
                raise ValueError(f"{name!r} is listed twice; remove one")
        return schemes

    @field_validator("sweeps", mode="before")
    @classmethod
    def _named_sweeps(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not given:
            raise ValueError(f"expected sweeps such as snr: {{snr_db: [0, 10]}}, found {given!r}")
        seen = set()
        for name in map(str, given):
            if re.search(r"^[.\s]|^$|[/\\\x00-\x1f]", name) or len(name.encode()) > 150:
                raise ValueError(
                    f"{name!r} cannot name a file in the output folder; choose a short name "
                    "without slashes or a leading dot"
                )
            if (file := unicodedata.normalize("NFC", name).casefold()) in seen:
                raise ValueError(f"{name!r} differs from another name in case alone; rename it")
            seen.add(file)
        return {str(name): {} if axes is None else axes for name, axes in given.items()}

    @field_validator("sweeps")
    @classmethod
    def _scalar_axes(cls, sweeps: dict[str, dict[str, list[Any]]]) -> Any:
        for name, axes in sweeps.items():
            for key, values in axes.items():
                if key not in SECTION_OF:
                    raise ValueError(f"{name}: unknown key {key!r}; {nearest(key, SECTION_OF)}")
                if not values:
                    raise ValueError(f"{name}: {key} has no values; list at least one")
        return sweeps


_MODELS: list[type[Settings]] = [Config, ClusterSettings, *SECTIONS.values()]
TEXT_KEYS = frozenset(
    key
    for model in _MODELS
    for key, field in model.model_fields.items()
    if field.annotation in (str, str | None)
)
