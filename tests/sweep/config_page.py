"""Write the tables of docs/config.md from the models: `python -m tests.sweep.config_page`."""

from pathlib import Path

import yaml
from pydantic_core import to_jsonable_python

from mnnoma.sweep.planning.config import SECTIONS, ClusterSettings, Config

PAGE = Path(__file__).parents[2] / "docs" / "config.md"

_TYPES = {"integer": "whole number", "boolean": "`true`, `false`", "string": "text"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def render():
    sections = {**SECTIONS, "cluster": ClusterSettings}
    tables = [_table("Top level", Config, sections)]
    tables += [_table(f"`{name}`", model, ()) for name, model in sections.items()]
    page = PAGE.read_text(encoding="utf-8")
    before, after = page[: page.index("\n## Top level")], page[page.index("## Sweeps") :]
    return "\n".join([before, *tables, after])


def _table(title, model, sections):
    rows = [f"## {title}", "", "| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    defaults = to_jsonable_python(dict(model()))
    for key, schema in model.model_json_schema()["properties"].items():
        meaning = " ".join(model.model_fields[key].description.split())
        if key in (*sections, "services"):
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
        f"{sign} {schema[key]:,.15g}" for key, sign in (_BOUNDS | aliases).items() if key in schema
    ]
    return " ".join([_TYPES.get(schema["type"], schema["type"]), ", ".join(bounds)]).strip()


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
