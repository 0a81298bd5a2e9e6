"""Which built-in methods an own scheme may call, and so whose revisions its results depend on.

Where the code does not show which, the answer is all of them.
"""

import ast
from collections.abc import Iterable

from mnnoma.allocation.names import REVISIONS, SCHEME_NAMES

# The public solvers, each with the built-in method whose revision rises when its values change.
_REVISED_WITH = {
    "optimise_power": "two_stage",
    "power_control": "two_stage",
    "waterfill": "stage1",
    "sum_capacity": "sum_capacity",
}
_ANY = "allocation"  # the package that holds them all


def behind_names(names: Iterable[str]) -> set[str]:
    """For code that uses these names of mnnoma's."""
    names = set(names)
    if names & {"allocate", _ANY}:
        return set(REVISIONS)
    return {method for name, method in _REVISED_WITH.items() if name in names}


def behind_sources(texts: Iterable[str]) -> set[str]:
    """For the text of modules. A call of `allocate` that spells out its scheme counts for that."""
    nodes = [node for text in texts for node in ast.walk(ast.parse(text))]
    bound = _imported_from_mnnoma(nodes)
    used = {_ANY} if "*" in bound else set()
    schemes: set[str] = set()
    explained: set[ast.AST] = set()

    def ours(node: ast.AST) -> str | None:
        """The name in mnnoma that a node stands for, or "" for the package itself."""
        if isinstance(node, ast.Attribute):
            return node.attr if ours(node.value) == "" else bound.get(node.attr)
        if isinstance(node, ast.Constant):  # as for `import_module`
            return "" if node.value == "mnnoma" else None
        return bound.get(node.id) if isinstance(node, ast.Name) else None

    for node in nodes:  # each comes before its parts
        if isinstance(node, ast.Call) and ours(node.func) == "allocate":
            given = [*node.args[1:2], *(k.value for k in node.keywords if k.arg == "scheme")]
            if given and isinstance(given[0], ast.Constant) and given[0].value in SCHEME_NAMES:
                schemes.add(str(given[0].value))
                explained.add(node.func)
        elif (name := ours(node)) is not None:
            if isinstance(node, ast.Attribute):
                explained.add(node.value)
            if node not in explained:
                used.add(name or _ANY)
    return schemes | behind_names(used)


def _imported_from_mnnoma(nodes: list[ast.AST]) -> dict[str, str]:
    """By the name that an import binds, the first name below `mnnoma` on the way to its value."""
    bound = {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                path = alias.name.split(".")
                if isinstance(node, ast.ImportFrom):
                    path = [*(node.module or "").split("."), alias.name]
                elif not alias.asname:
                    path = path[:1]  # `import a.b` binds a
                if path[0] == "mnnoma":
                    bound[alias.asname or path[-1]] = path[1] if path[1:] else ""
    return bound
