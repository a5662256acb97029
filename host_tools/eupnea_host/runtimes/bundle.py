"""Joins the modules that are always loaded together, since each costs a board about 300 bytes of heap.

A module stays if it is imported whole or inside a function, so code for absent channels is still not loaded.
"""

import ast
from collections.abc import Iterator, Mapping

_CORE = "eupnea.loop"  # loaded before any of the optional parts, so they can share what it holds

Trees = Mapping[str, ast.Module]


def bundle(trees: Trees, kept: set[str]) -> None:
    """Move code, in place, and leave the modules that it came from empty."""
    entries = kept | {name for tree in trees.values() for name in _entries_of(tree, trees)}
    needs = {entry: list(dict.fromkeys(_loaded_by(entry, trees, entries))) for entry in sorted(entries)}
    homes = {}
    for name in trees:
        users = [entry for entry in needs if name in needs[entry]]
        homes[name] = _CORE if _CORE in users else users[0] if len(users) == 1 else name
    for name, tree in trees.items():
        for node in list(tree.body):
            if isinstance(node, ast.ImportFrom) and node.module in homes:
                node.module = homes[node.module]
                if node.module == homes[name]:
                    tree.body.remove(node)
    for entry, names in needs.items():
        body = []
        for name in names:
            if homes[name] == entry:
                body += trees[name].body
                trees[name].body = []
        _refuse_clashes(entry, body)
        trees[entry].body = body


def _entries_of(tree: ast.Module, trees: Trees) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            if node not in tree.body or any(alias.asname for alias in node.names):
                names.append(node.module or "")
            yield from (name for name in names if name in trees)


def _loaded_by(name: str, trees: Trees, entries: set[str]) -> Iterator[str]:
    """In the order in which they run, which ends with itself."""
    for node in trees[name].body:
        if isinstance(node, ast.ImportFrom) and node.module in trees.keys() - entries:
            yield from _loaded_by(str(node.module), trees, entries)
    yield name


def bound_names(node: ast.stmt) -> list[str]:
    """Those that a module's own statement gives a value."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    return [each.id for each in ast.walk(node) if isinstance(each, ast.Name) and type(each.ctx) is ast.Store]


def _refuse_clashes(entry: str, body: list[ast.stmt]) -> None:
    origins: dict[str, object] = {}
    for node in body:
        bound: dict[str, object] = dict.fromkeys(bound_names(node), node)
        if isinstance(node, ast.ImportFrom):
            bound = {alias.asname or alias.name: (node.module, alias.name) for alias in node.names}
        for name, origin in bound.items():
            if origins.setdefault(name, origin) != origin:
                raise ValueError(
                    f"{name} has two meanings in the modules that load with {entry}. Rename one."
                )
