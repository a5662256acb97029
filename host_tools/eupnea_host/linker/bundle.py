"""Puts each statement with the code that needs it, since a module costs a board heap, names and a file.

An entry is a module that outside code or a function imports. It stays, so code for absent channels is still
not loaded. What no entry needs is left out. A function that only the start needs goes in a module that the
firmware then unloads.
"""

import ast
import graphlib
import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from eupnea_host.linker.symbols import (
    Bodies,
    bound_names,
    is_generator,
    makers_of,
    owner,
    spelling,
    symbols_imported,
    symbols_in,
    symbols_read,
)

_CORE = "eupnea.loop"  # loaded before any of the optional parts, so they can share what it holds
_BEDSIDE = "eupnea.device.bedside"
_BUILDING = "eupnea.building"
_UNLOADED = (_BUILDING, "eupnea.device.assembly")  # as soon as they have made what they make
# Likewise, by the start of an entry's name
_LOADED_FIRST = {
    "eupnea.measure.capnogram.m3": "eupnea.measure.capnogram.analysis",
    "eupnea.measure.mechanics.statics": "eupnea.measure.mechanics.analysis",
    "eupnea.measure.shape.score": "eupnea.measure.shape.analysis",
    "eupnea.measure.shape.analysis": "eupnea.detect.co2.finder",
    "eupnea.device.drivers.": _BEDSIDE,
    "eupnea.device.commands": _BEDSIDE,
}
# These are needed for the same channels as another entry, or are as soon unloaded, and so are part of it.
_PART_OF = {
    "eupnea.measure.delay.analysis": "eupnea.measure.capnogram.analysis",
    "eupnea.measure.end_tidal": "eupnea.detect.co2.finder",
    "eupnea.config.networks": "eupnea.config.params",
    "eupnea.config.classifier": "eupnea.config.params",
    _BUILDING: _CORE,  # so that the classes which it makes are there. Its functions are then taken out again
}
# Once the wiring is known, only what a setting or the lack of ulab can spare is worth a module.
_PART_OF_WIRED = {
    "eupnea.measure.belts.volume": _CORE,
    "eupnea.detect.belts.detector": _CORE,
    "eupnea.measure.capnogram.analysis": _CORE,
    "eupnea.measure.checks": _CORE,
    "eupnea.detect.co2.finder": _CORE,
    "eupnea.measure.delay.analysis": _CORE,
    "eupnea.measure.end_tidal": _CORE,
    "eupnea.detect.flow.finder": _CORE,
    "eupnea.device.i2c_bus": _BEDSIDE,
}
# And it is spared its folder, which is a module too.
_NAMED_WIRED = {
    "eupnea.measure.capnogram.m3": "eupnea.m3",
    "eupnea.measure.mechanics.analysis": "eupnea.measure.mechanics",
    "eupnea.measure.mechanics.statics": "eupnea.statics",
    "eupnea.measure.shape.analysis": "eupnea.measure.shape",
    "eupnea.measure.shape.score": "eupnea.score",
}


def bundle(bodies: Bodies, offered: Collection[str], *, wired: bool) -> Bodies:
    """`offered` are the symbols that outside code imports. Modules that hold nothing are left out."""
    bundles = _placed(bodies, offered, wired)
    moved = {node for name in _UNLOADED for node in _take_along(bundles, name, offered)}
    if wired:
        bundles = {_NAMED_WIRED.get(name, name): body for name, body in bundles.items()}
    homes = {symbol: name for name, body in bundles.items() for node in body for symbol in bound_names(node)}
    for node in moved:  # since it may be of a part that is not to be loaded
        node.body.insert(
            0, ast.ImportFrom("", [*map(ast.alias, sorted(symbols_read(node) & homes.keys()))], 0)
        )
    for name, body in bundles.items():
        body[:] = map(_LateImports(name, homes).visit, body)
    needs = {name: _imports(name, body, homes) for name, body in bundles.items()}
    _refuse_cycles(needs)
    return {name: [*_written(needs[name]), *body] for name, body in bundles.items() if body}


def _placed(bodies: Bodies, offered: Collection[str], wired: bool) -> Bodies:
    drivers = {name: _BEDSIDE for name in bodies if name.startswith("eupnea.device.drivers.")}
    part_of = _PART_OF | _PART_OF_WIRED | drivers if wired else _PART_OF
    late = {each for body in bodies.values() for node in body for each in symbols_imported(node)}
    wanted = {symbol: part_of.get(owner(symbol), owner(symbol)) for symbol in late}
    wanted |= {symbol: owner(symbol) for symbol in offered}
    entries = set(wanted.values())
    users = _users(bodies, wanted, entries)
    shared: dict[frozenset[str], str] = {}
    bundles: Bodies = {}
    for module, body in bodies.items():
        for node in filter(users.__contains__, body):
            needing = frozenset([module]) if module in entries else _earliest(users[node])
            if len(needing) > 1 and needing not in shared:
                shared[needing] = _CORE if wired else f"eupnea.shared{len(shared)}"
            bundles.setdefault(shared.get(needing) or min(needing), []).append(node)
    return bundles


def _take_along(bundles: Bodies, module: str, offered: Collection[str]) -> Iterator[ast.FunctionDef]:
    """Move into it its own functions, and those that only it calls. A generator would outlive it."""
    places = {node: body for body in bundles.values() for node in body}
    callers: dict[str, set[ast.stmt]] = {}
    for node in places:
        for symbol in symbols_in(node):
            callers.setdefault(symbol, set()).add(node)
    others = [
        node
        for node in places
        if isinstance(node, ast.FunctionDef) and node.name not in offered and not is_generator(node)
    ]
    home = bundles.setdefault(module, [])
    while found := [
        node
        for node in others
        if node not in home and (owner(node.name) == module or callers.get(node.name, set()) <= set(home))
    ]:
        for node in found:
            places[node].remove(node)
            home.append(node)
            yield node


def _users(bodies: Bodies, wanted: Mapping[str, str], entries: set[str]) -> dict[ast.stmt, set[str]]:
    """The entries that need each statement."""
    makers = makers_of(bodies)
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
    def __init__(self, module: str, homes: Mapping[str, str]) -> None:
        self._module = module
        self._homes = homes

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        if node.module:
            return node
        by_home: dict[str, list[ast.alias]] = {}
        for alias in node.names:
            by_home.setdefault(self._homes.get(alias.name, owner(alias.name)), []).append(alias)
        return [ast.ImportFrom(home, names, 0) for home, names in by_home.items() if home != self._module]
