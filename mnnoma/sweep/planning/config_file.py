"""Read config files as people save them, and lay command-line settings over them."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from mnnoma.channel_files.text import decode_text
from mnnoma.errors import InputError
from mnnoma.sweep.planning.config import Config


class _Loader(yaml.SafeLoader):
    """YAML in which keys are text and appear once, and numbers are what they look like."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
                continue
            key.tag = "tag:yaml.org,2002:str"
            line = key.start_mark.line + 1
            if key.value in lines:
                raise InputError(
                    f"duplicate key {key.value!r} on lines {lines[key.value]} and {line}; keep one"
                )
            lines[key.value] = line
        return super().construct_mapping(node, deep)


# YAML 1.1 reads 1e3 as text, 010 as eight, 0:30 as thirty and 2025-01-31 as a date.
_Loader.yaml_implicit_resolvers = {
    first: [(tag, form) for tag, form in forms if not tag.endswith(("int", "float", "timestamp"))]
    for first, forms in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver("!whole", re.compile(r"[-+]?\d+(_\d+)*$"), "-+0123456789")
_Loader.add_constructor("!whole", lambda _, node: int(node.value))
_Loader.add_implicit_resolver(
    "!real", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), "-+0123456789."
)
_Loader.add_constructor("!real", lambda _, node: float(node.value))


def read_config(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Config:
    """The config that `files` and then `overrides` (Snakemake's --config) describe."""
    values: dict[str, Any] = {}
    for layer in (*map(_read_yaml, files), overrides or {}):
        for key, value in layer.items():
            # `sweeps` is replaced whole: whoever names sweeps wants no others.
            if key in ("system", "channel", "cluster"):
                value = {} if value is None else value
                if isinstance(value, Mapping) and isinstance(values.get(key), Mapping):
                    value = {**values[key], **value}
            values[key] = value
    return Config.checked(values)


def _read_yaml(file: Path) -> Mapping[str, Any]:
    try:
        text = decode_text(file.read_bytes(), str(file))
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; `mnnoma init` writes a config") from None
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda gap: " " * len(gap[0]), text)
    try:
        values = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{file}{line}: not valid YAML ({error.problem}); "
            "indent with spaces, and close every bracket and quote"
        ) from None
    except (InputError, yaml.YAMLError) as error:
        raise InputError(f"{file}: {error}") from None
    if not isinstance(values, Mapping | None):
        raise InputError(f"{file}: expected lines such as `trials: 10`, found {values!r:.60}")
    return values or {}
