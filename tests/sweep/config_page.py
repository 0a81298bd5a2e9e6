"""Write docs/config.md from the Pydantic models: `python -m tests.sweep.config_page`."""

from pathlib import Path

import yaml

from mnnoma.sweep.planning.config import SECTIONS, ClusterSettings, Config
from mnnoma.sweep.planning.expand import MAX_POINTS, MAX_RATES

PAGE = Path(__file__).parents[2] / "docs" / "config.md"

INTRODUCTION = """\
<!-- Generated from the settings' models by `python -m tests.sweep.config_page`. -->
# Config

A config is a YAML file in which every key is optional: `trials: 10` alone is valid, and the
defaults are the paper's experiment. `mnnoma init` writes a commented one. The whole file, with
every point of every sweep, is checked before any job starts, and an unknown or repeated key is an
error.
"""

CLOSING = f"""\
## Sweeps

```yaml
system: {{users: 12}}
sweeps:
  snr: {{snr_db: [0, 10, 20]}}
  receiver: {{sic_residual: [0, 0.01, 0.1], model: [EPA, ETU]}}   # a 3 x 2 grid
  base: {{}}                                                      # one point
```

- Any key of `system` or `channel` that holds one number, word or truth value can be an axis. The
  other keys keep the values of their section.
- Your `sweeps` replace the default ones.
- A sweep's name becomes a file name, so it holds no slash and starts with no dot.
- A config may have {MAX_POINTS:,} points and {MAX_RATES:,} rates (points x users x trials x
  schemes, 16 bytes each while the cubes are written). A larger one is refused at once.

## Own schemes

`schemes: [two_stage, "my_module:my_scheme"]` runs the function `my_scheme` of `my_module.py`, which
lies beside the config. The function gets a `Scenario` and returns `power` or
`(power, decode_order)`; mnnoma checks the budgets and loads, and computes the rates.

The text of that file, and of the `.py` files beside it that it imports, is sent to the workers
and is part of the hash of that scheme's results, so an edit recomputes that scheme alone.
Installed packages and data files are neither sent nor hashed: after changing one, change a comment
in the scheme's file too. A scheme that draws random numbers should seed them from the scenario.

## Files and the command line

- UTF-8 and UTF-16 are read, with or without a byte-order mark, with any line ending. Snakemake's
  own `--configfile` takes UTF-8 only; `mnnoma run` takes them all.
- Choices may be in any letter case (`eva`), numbers may have an exponent (`1e-3`), and one value
  may stand for a list of one.
- `channel.path` is relative to the config's folder, and `output` to the working directory.
- `--config trials=10 'system={{snr_db: 20}}'` is laid over the file, key by key.
- A file named with `--configfile` or `mnnoma run` is read instead of `config.yaml`.
"""

_TYPES = {"integer": "whole number", "boolean": "`true`, `false`", "string": "text"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def render():
    sections = {**SECTIONS, "cluster": ClusterSettings}
    tables = [_table("Top level", Config, sections)]
    tables += [_table(f"`{name}`", model, ()) for name, model in sections.items()]
    return "\n".join([INTRODUCTION, *tables, CLOSING])


def _table(title, model, sections):
    rows = [f"## {title}", "", "| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    defaults = model().model_dump(mode="json")
    for key, schema in model.model_json_schema()["properties"].items():
        meaning = model.model_fields[key].description
        if key in sections:
            rows.append(f"| `{key}` | | [section](#{key}) | {meaning} |")
        else:
            rows.append(f"| `{key}` | {_default(defaults[key])} | {_values(schema)} | {meaning} |")
    return "\n".join(rows) + "\n"


def _default(value):
    if value is None:
        return ""
    return f"`{yaml.safe_dump([value], default_flow_style=True, width=999).strip()[1:-1]}`"


def _values(schema):
    if "anyOf" in schema:
        shared = {key: value for key, value in schema.items() if key != "anyOf"}
        options = [option for option in schema["anyOf"] if option["type"] != "null"]
        return " or ".join(_values(shared | option) for option in options)
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])
    if schema["type"] == "array":
        return f"list of {_values(schema['items'])}"
    if schema["type"] == "object":
        return "see [Sweeps](#sweeps)"
    # Pydantic writes a bound under its own name where a validator comes before it.
    aliases = dict(zip(("ge", "gt", "le", "lt"), _BOUNDS.values(), strict=True))
    bounds = [
        f"{sign} {schema[key]:,.10g}" for key, sign in (_BOUNDS | aliases).items() if key in schema
    ]
    return " ".join([_TYPES.get(schema["type"], schema["type"]), ", ".join(bounds)]).strip()


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
