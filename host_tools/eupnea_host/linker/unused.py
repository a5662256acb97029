"""Leaves out the statements and the methods that nothing can reach."""

import ast
from collections.abc import Collection, Iterator

from eupnea_host.linker.symbols import Bodies, Classes, makers_of, symbols_in


def prune(bodies: Bodies, offered: Collection[str], asked: Collection[str]) -> None:
    """In place. `offered` are the symbols that outside code imports, and `asked` the attributes that it uses.

    A method stays if code that stays names it: on `self` in a class of its family, or on anything else.
    """
    makers, classes = makers_of(bodies), Classes(bodies)
    named = {("", name) for name in asked}
    live: set[ast.stmt] = set()
    waiting: dict[ast.FunctionDef, str] = {}  # the methods of live classes, with their families
    pending = [(node, "") for symbol in offered for node in makers.get(symbol, ())]
    while pending:
        node, family = pending.pop()
        if node not in live:
            live.add(node)
            parts: list[ast.AST] = [node]
            if isinstance(node, ast.ClassDef) and not family:
                family = classes.lineage(node.name)[-1]
                is_open = node.name in offered or family not in classes
                methods = [] if is_open else list(_plain_methods(node))
                waiting |= dict.fromkeys(methods, family)
                parts = [*node.bases, *(each for each in node.body if each not in methods)]
            for part in parts:
                pending += [(each, "") for symbol in symbols_in(part) for each in makers.get(symbol, ())]
                named.update(_attributes(part, family))
        if not pending:
            pending = [
                (method, family)
                for method, family in waiting.items()
                if method not in live and {("", method.name), (family, method.name)} & named
            ]
    for body in bodies.values():
        body[:] = filter(live.__contains__, body)
    for each in classes.values():
        each.body = [node for node in each.body if node in live or node not in waiting]


def _plain_methods(node: ast.ClassDef) -> Iterator[ast.FunctionDef]:
    """Not those that MicroPython calls by itself."""
    return (each for each in node.body if isinstance(each, ast.FunctionDef) and not each.name.endswith("__"))


def _attributes(node: ast.AST, family: str) -> Iterator[tuple[str, str]]:
    for each in ast.walk(node):
        if isinstance(each, ast.Attribute) and isinstance(each.ctx, ast.Load):
            yield family if getattr(each.value, "id", "") == "self" else "", each.attr
