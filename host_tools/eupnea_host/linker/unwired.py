"""Takes out the branches for channels and drivers that a board's wiring lacks.

A test such as `"flow" in channels` or `breath.source == "flow"` cannot hold on a board with no flow sensor.
"""

import ast
from collections.abc import Collection
from typing import Any

from eupnea_host.linker.symbols import is_generator

# What such a name is tested against, when the test is about this board
_OF_THE_BOARD = ("channels", "rings", "drivers", "driver", "source")


def fold_absent(tree: ast.Module, absent: Collection[str]) -> None:
    """In place, once its constants are written in."""
    _Folded(absent).visit(tree)


class _Folded(ast.NodeTransformer):
    def __init__(self, absent: Collection[str]) -> None:
        self._absent = absent

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        sides = [ast.unparse(each) for each in (node.left, *node.comparators)]
        is_absent = any(repr(name) in sides for name in self._absent)
        if (
            is_absent
            and len(sides) == 2
            and any(each.rpartition(".")[2].lstrip("_") in _OF_THE_BOARD for each in sides)
        ):
            return ast.Constant(isinstance(node.ops[0], ast.NotIn | ast.NotEq))
        return node

    def visit_If(self, node: ast.If | ast.IfExp) -> Any:
        self.generic_visit(node)
        node.test = _simplified(node.test)
        if isinstance(node.test, ast.Constant):
            return node.body if node.test.value else node.orelse
        return node

    visit_IfExp = visit_If

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        was_generator = is_generator(node)
        self.generic_visit(node)
        if was_generator and not is_generator(node):
            node.body += ast.parse("return\nyield").body
        node.body = node.body or [ast.Pass()]
        return node


def _simplified(test: ast.expr) -> ast.expr:
    """As true or false as `test`, and making the same calls."""
    if not isinstance(test, ast.BoolOp):
        return test
    kept: list[ast.expr] = []
    for value in map(_simplified, test.values):
        if not isinstance(value, ast.Constant):
            kept.append(value)
        elif bool(value.value) == isinstance(test.op, ast.Or):  # which settles it
            acts = any(isinstance(each, ast.Call | ast.NamedExpr) for one in kept for each in ast.walk(one))
            return ast.BoolOp(test.op, [*kept, value]) if acts else value
    if not kept:
        return ast.Constant(isinstance(test.op, ast.And))
    return ast.BoolOp(test.op, kept) if kept[1:] else kept[0]
