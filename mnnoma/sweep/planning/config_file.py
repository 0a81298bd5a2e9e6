"""Read a config from files and dicts, and lay command-line settings over it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mnnoma.channel_files.text import decode_text
from mnnoma.errors import InputError
from mnnoma.sweep.planning.config import TEXT_KEYS, Config
from mnnoma.sweep.planning.yaml_text import parse_yaml


def read_config(
    sources: Sequence[Path | Mapping[str, Any]], overrides: Mapping[str, Any] | None = None
) -> Config:
    """The config that files or dicts, and then `overrides` (from --config), describe."""
    layers = [_plain(s) if isinstance(s, Mapping) else _read_file(s) for s in sources]
    return Config.checked(_laid_over([*layers, _plain(overrides or {})]))


def parse_overrides(entries: Iterable[str]) -> dict[str, Any]:
    """The KEY=VALUE entries of --config, as typed. Each value is read as it is in a file."""
    layers = []
    for entry in entries:
        key, equals, text = entry.partition("=")
        if not (equals and key):
            raise InputError(f"--config: expected KEY=VALUE, such as trials=10, found {entry!r}")
        # The shell has made one word of a folder's name, in which # and : are not YAML's.
        as_typed = key in TEXT_KEYS and not text.startswith(("[", "'", '"'))
        layers.append({key: text if as_typed else parse_yaml(text, f"--config {key}", key)})
    return _laid_over(layers)


def _laid_over(layers: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            # `sweeps` is replaced whole: whoever names sweeps wants no others.
            if key in ("system", "channel", "cluster"):
                value = {} if value is None else value
                if isinstance(value, Mapping) and isinstance(values.get(key), Mapping):
                    value = {**values[key], **value}
            values[key] = value
    return values


def _read_file(file: Path) -> Mapping[str, Any]:
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; `mnnoma init` writes a config") from None
    # A legacy code page does no harm in a comment. The parser refuses it anywhere else.
    values = parse_yaml(decode_text(content, str(file), errors="replace"), str(file))
    if not isinstance(values, Mapping | None):
        raise InputError(f"{file}: expected lines such as `trials: 10`, found {values!r:.60}")
    return values or {}


def _plain(value: Any) -> Any:
    """Python's paths, ranges and arrays, as a file would give them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") and not callable(value) else value
