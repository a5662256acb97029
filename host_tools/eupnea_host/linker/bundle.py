"""Puts each statement with the code that needs it, since a module costs a board heap, names and a file.

An entry is a module that outside code or a function imports. It stays, so code for absent channels is still
not loaded. What no entry needs is left out. A function that only the start needs goes in a module that the
firmware then unloads.
"""

import ast
import graphlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from eupnea.pipeline import Stage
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

_STARTUP = "eupnea.startup"  # loaded first of all
_CORE = "eupnea.loop"  # loaded before any of the optional parts, so they can share what it holds
_BEDSIDE = "eupnea.device.bedside"
_BUILDING = "eupnea.building"
_HANDOVER = "eupnea.handover"
_ASSEMBLY = "eupnea.device.assembly"
_COMMANDS = "eupnea.device.commands"
_PARAMS = "eupnea.config.params"
UNLOADED = (_BUILDING, _ASSEMBLY, _HANDOVER)  # as soon as they have done their work


def bundle(
    bodies: Bodies, offered: Collection[str], stages: Sequence[Stage], *, joined: bool, wired: bool
) -> Bodies:
    """`offered` are the symbols that outside code imports. Modules that hold nothing are left out."""
    bundles = _placed(bodies, offered, stages, wired)
    moved = {node for name in UNLOADED for node in _take_along(bundles, name, offered)}
    if joined:
        bundles = _without_folders(bundles, {owner(symbol) for symbol in offered})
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


def _entry_of(module: str, stages: Sequence[Stage], wired: bool) -> str:
    """Once the wiring is known, only what a setting or the lack of ulab can spare is worth a module."""
    if module.startswith("eupnea.config."):
        return _PARAMS  # they are unloaded together
    if module in (_BUILDING, _HANDOVER):
        return _CORE  # so that the classes which it uses are there. Its functions are then taken out again
    if any(module == each.module and not each.setting and (wired or not each.needs) for each in stages):
        return _CORE
    for stage in stages if wired else ():
        if module == stage.module:  # those that one setting spares are loaded together
            return next(each.module for each in stages if each.setting == stage.setting)
    if wired and module.startswith("eupnea.device.") and module not in (_ASSEMBLY, _COMMANDS):
        return _BEDSIDE
    return module


def _placed(bodies: Bodies, offered: Collection[str], stages: Sequence[Stage], wired: bool) -> Bodies:
    late = {each for body in bodies.values() for node in body for each in symbols_imported(node)}
    wanted = {symbol: _entry_of(owner(symbol), stages, wired) for symbol in late}
    wanted |= {symbol: owner(symbol) for symbol in offered}
    entries = set(wanted.values())
    users = _users(bodies, wanted, entries)
    shared: dict[frozenset[str], str] = {}
    bundles: Bodies = {}
    for module, body in bodies.items():
        for node in filter(users.__contains__, body):
            needing = frozenset([module]) if module in entries else _earliest(users[node], stages)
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


def _earliest(entries: set[str], stages: Sequence[Stage]) -> frozenset[str]:
    """Without those that are only ever loaded after another of them."""
    for first in (_STARTUP, _CORE):
        if first in entries:
            return frozenset([first])
    firsts = {_BEDSIDE, *(stage.module for stage in stages if stage.module.count(".") > 2)}
    for first in entries & firsts:
        folder = first.rpartition(".")[0] + "."
        entries = {each for each in entries if each in (*firsts, _ASSEMBLY) or not each.startswith(folder)}
    return frozenset(entries)


def _without_folders(bundles: Bodies, public: Collection[str]) -> Bodies:
    """A folder is a module too, and so costs heap. `unload` is given the new names."""
    flat = {name: name for name in bundles}
    for name in bundles.keys() - public:
        if words := [word for word in name.split(".")[2:] if word != "analysis"]:
            flat[name] = "eupnea." + "_".join(words)
    if len(set(flat.values())) < len(flat):
        raise ValueError("Two modules have the same name but for their folders. Rename one.")
    for node in (each for body in bundles.values() for line in body for each in ast.walk(line)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            node.value = flat.get(node.value, node.value)
    return {flat[name]: body for name, body in bundles.items()}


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
