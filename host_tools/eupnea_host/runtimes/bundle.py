"""Puts each statement with the code that needs it, since a module costs a board heap, names and a file.

An entry is a module that outside code or a function imports. It stays, so code for absent channels is still
not loaded. What no entry needs is left out.
"""

import ast
import graphlib
import itertools
from collections.abc import Collection, Mapping
from typing import Any

from eupnea_host.runtimes.symbols import bound_names, owner, spelling, symbols_imported, symbols_read

Bodies = dict[str, list[ast.stmt]]

_CORE = "eupnea.loop"  # loaded before any of the optional parts, so they can share what it holds
# Likewise, by the start of an entry's name
_LOADED_FIRST = {
    "eupnea.capnogram.m3": "eupnea.capnogram.analysis",
    "eupnea.mechanics.statics": "eupnea.mechanics.analysis",
    "eupnea.shape.score": "eupnea.shape.analysis",
    "eupnea.shape.analysis": "eupnea.co2_finder",
    "eupnea.drivers.": "eupnea.device.bedside",
    "eupnea.device.errands": "eupnea.device.bedside",
}
# These are needed for the same channels as another entry, or are as soon unloaded, and so are part of it.
_PART_OF = {
    "eupnea.delay": "eupnea.capnogram.analysis",
    "eupnea.end_tidal": "eupnea.co2_finder",
    "eupnea.belts.stored": "eupnea.params",
    "eupnea.shape.stored": "eupnea.params",
}


def bundle(bodies: Bodies, offered: Collection[str]) -> Bodies:
    """`offered` are the symbols that outside code imports. Modules that hold nothing are left out."""
    late = {each for body in bodies.values() for node in body for each in symbols_imported(node)}
    wanted = {symbol: _PART_OF.get(owner(symbol), owner(symbol)) for symbol in late}
    wanted |= {symbol: owner(symbol) for symbol in offered}
    entries = set(wanted.values())
    users = _users(bodies, wanted, entries)
    shared: dict[frozenset[str], str] = {}
    bundles: Bodies = {}
    for module, body in bodies.items():
        for node in filter(users.__contains__, body):
            needing = frozenset([module]) if module in entries else _earliest(users[node])
            if len(needing) > 1 and needing not in shared:
                shared[needing] = f"eupnea.shared{len(shared)}"
            bundles.setdefault(shared.get(needing) or min(needing), []).append(node)
    homes = {symbol: name for name, body in bundles.items() for node in body for symbol in bound_names(node)}
    needs = {name: _imports(name, body, homes) for name, body in bundles.items()}
    _refuse_cycles(needs)
    return {
        name: [*_written(needs[name]), *(_LateImports(homes).visit(node) for node in body)]
        for name, body in bundles.items()
    }


def _users(bodies: Bodies, wanted: Mapping[str, str], entries: set[str]) -> dict[ast.stmt, set[str]]:
    """The entries that need each statement."""
    makers: dict[str, list[ast.stmt]] = {}
    for body in bodies.values():
        effects = [node for node in body if not any(bound_names(node)) and not _is_text(node)]
        for node in body:
            for symbol in bound_names(node):
                makers.setdefault(symbol, list(effects)).append(node)
    read = {node: symbols_read(node) for body in bodies.values() for node in body}
    users: dict[ast.stmt, set[str]] = {}
    pending = [(entry, symbol) for symbol, entry in wanted.items()]
    while pending:
        entry, symbol = pending.pop()
        entry = owner(symbol) if owner(symbol) in entries else entry
        for node in makers.get(symbol, ()):
            if entry not in users.setdefault(node, set()):
                users[node].add(entry)
                pending += [(entry, each) for each in read[node]]
    return users


def _is_text(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _earliest(entries: set[str]) -> frozenset[str]:
    if _CORE in entries:
        return frozenset([_CORE])
    later = {
        entry
        for entry, (start, first) in itertools.product(entries, _LOADED_FIRST.items())
        if entry.startswith(start) and first in entries
    }
    return frozenset(entries - later)


def _imports(name: str, body: list[ast.stmt], homes: Mapping[str, str]) -> dict[str, list[str]]:
    needs: dict[str, list[str]] = {}
    for symbol in sorted({each for node in body for each in symbols_read(node)}):
        if (home := homes.get(symbol, owner(symbol))) != name:
            needs.setdefault(home, []).append(symbol)
    return needs


def _written(needs: Mapping[str, list[str]]) -> list[ast.stmt]:
    statements: list[ast.stmt] = []
    for home, symbols in needs.items():
        if home == "builtins":
            statements += (
                ast.Assign([ast.Name(each, ast.Store())], ast.Name(spelling(each), ast.Load()), lineno=0)
                for each in symbols
            )
        else:
            names = [ast.alias(each) for each in symbols]
            statements.append(ast.ImportFrom(home, names, 0) if home else ast.Import(names))
    return statements


def _refuse_cycles(needs: Mapping[str, Mapping[str, list[str]]]) -> None:
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        raise ValueError(f"These would import each other: {', '.join(error.args[1])}.") from None


class _LateImports(ast.NodeTransformer):
    def __init__(self, homes: Mapping[str, str]) -> None:
        self._homes = homes

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        if node.module:
            return node
        by_home = itertools.groupby(node.names, lambda alias: self._homes.get(alias.name, owner(alias.name)))
        return [ast.ImportFrom(module, list(names), 0) for module, names in by_home]
