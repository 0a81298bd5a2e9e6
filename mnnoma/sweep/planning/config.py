"""The sections of a config file, as Pydantic models. They give the tables of docs/config.md."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_serializer, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from mnnoma.allocation.names import REVISIONS, SCHEME_NAMES, Solver
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.validation import OneOrMore, Settings, Whole, nearest
from mnnoma.sweep.planning.axes import CASE, axis_values, cases
from mnnoma.sweep.planning.own_functions import function_name
from mnnoma.sweep.planning.system import Service, SystemSettings

Scheme = str | SkipJsonSchema[Callable[..., Any]]


class ClusterSettings(Settings):
    """The config's `cluster:`: where the trials run. Nothing here changes a result."""

    scheduler: str | None = Field(None, min_length=1)
    """The address of a running Dask scheduler. By default each job starts its own workers."""
    worker_memory_mb: Whole = Field(3000, ge=300)
    """The memory for each worker that a job starts."""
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
_INSTEAD = {
    CASE: "it is an axis of a sweep, as in sweeps: {my_sweep: {case: ...}}",
    "doppler_hz": "in a config, speed_kmh and carrier_ghz under 'system:' give the Doppler shift",
    "offset_hz": "in a config, offsets are drawn within max_offset_hz under 'system:'",
    "known_taps": "in a config, csi_age_ms and csi_error_db under 'system:' set the CSI",
}


class Config(Settings):
    """A whole config file."""

    seed: Whole = Field(2021, ge=0)
    """The seed of all random draws."""
    trials: Whole = Field(1000, ge=1, le=10**6)
    """The number of Monte Carlo trials at each point."""
    output: str = "results"
    """The folder for results, relative to the working directory."""
    schemes: Annotated[tuple[Scheme, ...], OneOrMore] = ("two_stage", "iwf_greedy", "oma")
    """The schemes to compare: built-in ones, or [your own](#own-schemes)."""
    solver: Solver = "native"
    """The solver of Stage 2. `cvxpy` is a slow cross-check."""
    recompute: bool = False
    """Recompute the results that came from another version of mnnoma's source."""
    system: SystemSettings = SystemSettings()
    """The users, their numerologies and the receiver."""
    channel: ChannelSettings = ChannelSettings()
    """The channel model or file."""
    sweeps: dict[str, dict[str, Any]] = PAPER_SWEEPS
    """The settings to vary. By default, the paper's sweeps over SNR and users."""
    cluster: ClusterSettings = ClusterSettings()
    """Where the trials run."""

    @model_validator(mode="before")
    @classmethod
    def _keys_in_their_sections(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                _refuse_misplaced(key)
        return given

    @field_validator("system", "channel", mode="before")
    @classmethod
    def _keys_of_this_section(cls, given: Any, info: ValidationInfo) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if SECTION_OF.get(key) != info.field_name:
                _refuse_misplaced(key)
        return given

    @field_validator("output", mode="before")
    @classmethod
    def _usable_folder(cls, output: Any) -> Any:
        output = str(output) if type(output) is int else output
        # Snakemake would take {...} and <...> for variables, and a leading dash for a flag.
        if isinstance(output, str) and re.search(r"^\s*$|^-|[{}<>\x00-\x1f]", output):
            raise ValueError(f"expected a folder without {{}}<> or a leading -, found {output!r}")
        return output

    @field_validator("schemes", mode="before")
    @classmethod
    def _known_schemes(cls, given: Any) -> list[Any]:
        schemes = [_scheme(s) for s in (given if isinstance(given, list | tuple) else [given])]
        if not schemes:
            raise ValueError(f"the list is empty; choose from {', '.join(SCHEME_NAMES)}")
        names = [_scheme_name(scheme) for scheme in schemes]
        for scheme, name in zip(schemes, names, strict=True):
            if callable(scheme) and [*names, *REVISIONS].count(name) > 1:
                raise ValueError(f"the name {name!r} is taken; give the function another __name__")
            if names.count(name) > 1:
                raise ValueError(f"{name!r} is listed twice; remove one")
        return schemes

    @field_serializer("schemes")
    def _schemes_by_name(self, schemes: tuple[Scheme, ...]) -> list[str]:
        return [_scheme_name(scheme) for scheme in schemes]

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
        for name, axes in given.items():
            is_cases = name == CASE and isinstance(axes, Mapping) and not any(map(_is_axis, axes))
            if axes is not None and (not isinstance(axes, Mapping) or (is_cases and axes)):
                raise ValueError(
                    f"a sweep has a name and then its axes, as in my_sweep: {{{name}: ...}}, "
                    f"found {name}: {axes!r:.60}"
                )
        return {str(name): {} if axes is None else axes for name, axes in given.items()}

    @field_validator("sweeps")
    @classmethod
    def _known_axes(cls, sweeps: dict[str, dict[str, Any]]) -> Any:
        checked = {}
        for name, axes in sweeps.items():
            try:
                checked[name] = {key: _axis(key, given, axes) for key, given in axes.items()}
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        return checked


_MODELS: list[type[Settings]] = [Config, ClusterSettings, Service, *SECTIONS.values()]
TEXT_KEYS = frozenset(
    key
    for model in _MODELS
    for key, field in model.model_fields.items()
    if field.annotation in (str, str | None)
)


def _scheme(given: Any) -> Any:
    if callable(given):
        return given
    name = str(given).strip()
    if ":" not in name and name.lower() not in SCHEME_NAMES:
        raise ValueError(
            f"unknown scheme {name!r}; {nearest(name, SCHEME_NAMES)} "
            '(write your own as "my_module:my_scheme")'
        )
    return name if ":" in name else name.lower()


def _scheme_name(scheme: Scheme) -> str:
    return scheme if isinstance(scheme, str) else function_name(scheme)


def _axis(key: str, given: Any, axes: Mapping[str, Any]) -> Any:
    """The list of an axis's values, or for `case` the settings by label."""
    if key != CASE:
        _check_key(key, CASE)
    try:
        if key != CASE:
            return axis_values(given, ranges=key.rpartition(".")[2] not in TEXT_KEYS)
        labelled = cases(given)
    except ValueError as error:
        raise ValueError(f"{key} {error}") from None
    for label, settings in labelled.items():
        for setting, value in settings.items():
            try:
                if isinstance(value, Mapping) and setting not in (*SECTIONS, *SECTION_OF):
                    raise ValueError(f"unknown key {setting!r}; for a service write {setting}.KEY")
                _check_key(setting)
            except ValueError as error:
                raise ValueError(f"case {label!r}: {error}") from None
            if setting in axes:
                raise ValueError(f"{setting} is an axis, and case {label!r} sets it too; keep one")
    return labelled


def _is_axis(key: Any) -> bool:
    return key == CASE or str(key).rpartition(".")[2] in (*SECTION_OF, *Service.model_fields)


def _refuse_misplaced(key: str) -> None:
    """Refuse an unknown key that is known elsewhere, and say where."""
    if key in SECTION_OF:
        raise ValueError(f"unknown key {key!r}; it belongs under '{SECTION_OF[key]}:'")
    if key in _INSTEAD:
        raise ValueError(f"unknown key {key!r}; {_INSTEAD[key]}")


def _check_key(key: str, *others: str) -> None:
    """Refuse a key that is neither a section's nor `service.key`."""
    service, _, name = key.rpartition(".")
    if key in SECTIONS or (service in SECTIONS and name in SECTION_OF):
        raise ValueError(f"unknown key {key!r}; name a setting without its section, as snr_db")
    if service and name not in Service.model_fields:
        raise ValueError(f"a service has no {name!r}; {nearest(name, Service.model_fields)}")
    if not service and key not in SECTION_OF:
        if key in Config.model_fields or key == "scheme":
            raise ValueError(f"only keys of `system` and `channel` can vary, found {key!r}")
        _refuse_misplaced(key)
        of_service = key in Service.model_fields
        hint = f"write SERVICE.{key}" if of_service else nearest(key, [*SECTION_OF, *others])
        raise ValueError(f"unknown key {key!r}; {hint}")
