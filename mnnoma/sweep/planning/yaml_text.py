"""YAML as people write it: in a file, or as the value of a `--config` setting.

PyYAML does the parsing. Left to itself it would silently keep the last of two equal keys, read the
range 1:5:30 as the number 3930, and read `output: 007` as the folder 7.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from mnnoma.errors import InputError
from mnnoma.sweep.planning.config import TEXT_KEYS

_TEXT, _NULL = "tag:yaml.org,2002:str", "tag:yaml.org,2002:null"
_MAX_DEPTH = 20
_MAX_VALUES = 200_000
_TOO_DEEP = f"its brackets, indents or aliases are nested more than {_MAX_DEPTH} deep"
UNDECODED = "\ufffd"


class _Loader(yaml.SafeLoader):
    """YAML in which numbers are what they look like."""


# YAML 1.1 reads 1e3 as text, 010 as eight, 0:5:30 in base 60 and 2025-01-31 as a date.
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


def parse_yaml(text: str, origin: str, key: str = "") -> Any:
    """The value of `text`, read as that of `key` if one is given. Errors start with `origin`."""
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda gap: " " * len(gap[0]), text)
    # YAML refuses control characters even in comments, where pasting leaves them.
    text = re.sub(r"[\x80-\x9f]", UNDECODED, text)
    try:
        loader = _Loader(text)
        if (node := loader.get_single_node()) is None:
            return None
        for part in _nodes(node):
            _prepare(part)
        _keep_spelling(key, node)
        return loader.construct_document(node)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{origin}{line}: not valid YAML ({error.problem}); "
            "indent with spaces, and close every bracket and quote"
        ) from None
    except RecursionError:
        raise InputError(f"{origin}: {_TOO_DEEP}") from None
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:  # as `!!int x`
        raise InputError(f"{origin}: not valid YAML ({str(error).splitlines()[0]})") from None


def _nodes(root: yaml.Node) -> Iterator[yaml.Node]:
    """Every node. Aliases can make a short file endless, so depth and count are limited."""
    waiting = [(root, 1)]
    for _ in range(_MAX_VALUES):
        if not waiting:
            return
        node, depth = waiting.pop()
        if depth > _MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        yield node
        if isinstance(node, yaml.MappingNode):
            waiting += [(part, depth + 1) for pair in node.value for part in pair]
        elif isinstance(node, yaml.SequenceNode):
            waiting += [(item, depth + 1) for item in node.value]
    raise InputError(f"it holds more than {_MAX_VALUES:,} values")


def _prepare(node: yaml.Node) -> None:
    """Refuse undecoded text and repeated keys, and mark the keys and names as text."""
    if isinstance(node, yaml.ScalarNode) and UNDECODED in node.value:
        raise InputError(
            f"line {node.start_mark.line + 1} has a character that is not UTF-8 outside a "
            "comment; save the file as UTF-8"
        )
    lines: dict[str, int] = {}
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
            continue
        key.tag = _TEXT
        _keep_spelling(key.value, value)
        line = key.start_mark.line + 1
        if key.value in lines:
            raise InputError(
                f"duplicate key {key.value!r} on lines {lines[key.value]} and {line}; keep one"
            )
        lines[key.value] = line


def _keep_spelling(key: str, value: yaml.Node) -> None:
    """Under a key that takes text, 007, 2025_01 and `no` are the text that was typed."""
    if key.rpartition(".")[2] in TEXT_KEYS:
        for node in value.value if isinstance(value, yaml.SequenceNode) else [value]:
            if isinstance(node, yaml.ScalarNode) and node.tag != _NULL:
                node.tag = _TEXT
