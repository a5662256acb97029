"""Finds the functions and methods that are called from one place, and mentioned nowhere else."""

import ast
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from eupnea_host.linker.symbols import Bodies, Classes


class _Mention(NamedTuple):
    node: ast.AST
    family: str  # of the class, for a method's definition or an attribute of `self`; or else empty


def sole_calls(bundles: Bodies, is_kept: Callable[[str], bool]) -> dict[ast.Call, ast.FunctionDef]:
    """Those in the function's own module. `is_kept` is as for `shorten`."""
    classes = Classes(bundles)
    mentions: dict[str, list[_Mention]] = defaultdict(list)
    calls: dict[ast.AST, ast.Call] = {}
    modules: dict[ast.AST, str] = {}
    for module, body in bundles.items():
        for statement in body:
            family = classes.lineage(statement.name)[-1] if isinstance(statement, ast.ClassDef) else ""
            for node in ast.walk(statement):
                modules[node] = module
                if isinstance(node, ast.Call):
                    calls[node.func] = node
            for name, mention in _mentions(statement, family):
                mentions[name].append(mention)
    found = {}
    for name, everywhere in mentions.items():
        for function, family in everywhere:
            if isinstance(function, ast.FunctionDef) and not is_kept(name):
                others = [each for each in everywhere if each.node is not function]
                if family and all(each.family for each in others):  # then no other family's can be it
                    others = [each for each in others if each.family == family]
                call = calls.get(others[0].node) if len(others) == 1 else None
                if call and modules[call] == modules[function]:
                    found[call] = function
    return found


def _mentions(statement: ast.stmt, family: str) -> Iterator[tuple[str, _Mention]]:
    """By symbol, or by attribute as `.name`."""
    if isinstance(statement, ast.FunctionDef):
        yield statement.name, _Mention(statement, "")
    elif isinstance(statement, ast.ClassDef):
        for member in statement.body:
            for node in [member] if isinstance(member, ast.FunctionDef) else ast.walk(member):
                yield "." + getattr(node, "name", getattr(node, "id", "")), _Mention(node, family)
    for node in ast.walk(statement):
        if isinstance(node, ast.Attribute):
            yield "." + node.attr, _Mention(node, family if getattr(node.value, "id", "") == "self" else "")
        elif isinstance(node, ast.Name | ast.alias):
            yield node.id if isinstance(node, ast.Name) else node.name, _Mention(node, "")
