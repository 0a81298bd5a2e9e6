"""Write the tables of docs/config.md from the models: `python -m tests.sweep.config_page`."""

import re
from pathlib import Path

import yaml
from pydantic_core import to_jsonable_python

from mnnoma.sweep.planning.config import SECTIONS, ClusterSettings, Config

PAGE = Path(__file__).parents[2] / "docs" / "config.md"

_TYPES = {"integer": "integer", "boolean": "`true`, `false`", "string": "text"}
# Pydantic writes a bound under its own name where a validator comes before it.
_BOUNDS = {"minimum": "ge", "exclusiveMinimum": "gt", "maximum": "le"}
# These are checked by a function, so the schema lacks them.
CHECKED_BOUNDS = {"min_rate": {"ge": 0}, "rate_weight": {"ge": 1e-6, "le": 1e6}}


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
        if key in (*sections, "services", "sweeps"):
            rows.append(f"| `{key}` | | [section](#{key}) | {meaning} |")
        else:
            values = _range(CHECKED_BOUNDS[key]) if key in CHECKED_BOUNDS else _values(schema)
            rows.append(f"| `{key}` | {_default(defaults[key])} | {values} | {meaning} |")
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
        return f"list: {_values(schema['items'])}"
    bounds = _range({_BOUNDS.get(key, key): value for key, value in schema.items()})
    return f"{_TYPES.get(schema['type'], '')} {bounds}".strip() or "number"


def _range(bounds):
    low, above, high = (bounds.get(key) for key in ("ge", "gt", "le"))
    if high is None:
        return f"≥ {_number(low)}" if low is not None else "" if above is None else f"> {above}"
    return f"{f'above {above}' if low is None else _number(low)} to {_number(high)}"


def _number(value):
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
