"""Rewrites each kernel in forms that mean the same, and for which viper emits fewer instructions.

Viper does not optimise: it keeps a `for` loop's state on the stack, stores a left operand while it works out
the right, and makes a value of each comparison. The tests hold the result to the source's bits.
"""

import ast
from collections.abc import Iterable
from typing import Any

from eupnea_host.linker.symbols import bound_names

_COMMUTING = (ast.Add, ast.Mult, ast.BitAnd, ast.BitOr, ast.BitXor)
_MIRRORED = {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE}


def tighten(tree: ast.Module) -> None:
    """In place, once its constants are written in."""
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and is_kernel(node):
            _Operands().visit(_Loops(node).visit(node))
            ast.fix_missing_locations(node)


def is_kernel(function: ast.FunctionDef) -> bool:
    return "micropython.viper" in map(ast.unparse, function.decorator_list)


def _parsed(text: str) -> Any:
    return ast.parse(text).body


def _names(nodes: Iterable[ast.AST]) -> list[str]:
    return [each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)]


class _Loops(ast.NodeTransformer):
    """`for` over a range as `while`, if nothing could tell the two apart."""

    def __init__(self, kernel: ast.FunctionDef) -> None:
        loops = [each for each in ast.walk(kernel) if isinstance(each, ast.For)]
        everywhere = _names([kernel])
        self._counters = {
            name
            for name in (ast.unparse(loop.target) for loop in loops)
            if everywhere.count(name)
            == _names(loop for loop in loops if ast.unparse(loop.target) == name).count(name)
        }

    def visit_For(self, node: ast.For) -> Any:
        counter = ast.unparse(node.target)
        changed = {name for line in node.body for name in bound_names(line)}
        skips = any(isinstance(each, ast.Continue) for each in ast.walk(node))
        self.generic_visit(node)
        limits = getattr(node.iter, "args", [])
        if counter in changed or counter not in self._counters or skips or node.orelse or len(limits) > 2:
            return node
        first, stop = ["0", *map(ast.unparse, limits)][-2:]
        lines = ""
        if stop in changed or (_names(limits[-1:]) and not stop.isidentifier()):
            lines, stop = f"{counter}_stop = {stop}\n", f"{counter}_stop"
        lines += f"{counter} = {first}\nwhile {counter} < {stop}: {counter} += 1"
        *before, loop = _parsed(lines)
        loop.body[:0] = node.body
        return [*before, loop]


class _Operands(ast.NodeTransformer):
    """What must be worked out goes on the left, and a test of a sign or of equality needs no comparison."""

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        (before,) = _parsed(ast.unparse(node.target))
        return ast.Assign([node.target], self.visit(ast.BinOp(before.value, node.op, node.value)))

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, _COMMUTING) and _is_better_swapped(node.left, node.right):
            node.left, node.right = node.right, node.left
        return node

    def visit_If(self, node: ast.If | ast.While | ast.IfExp) -> ast.AST:
        self.generic_visit(node)
        node.test = _as_test(node.test)
        return node

    visit_While = visit_IfExp = visit_If


def _is_better_swapped(left: ast.expr, right: ast.expr) -> bool:
    return isinstance(left, ast.Name | ast.Constant) and isinstance(right, ast.BinOp)


def _as_test(test: ast.expr) -> ast.expr:
    if isinstance(test, ast.BoolOp):
        return ast.BoolOp(test.op, list(map(_as_test, test.values)))
    if not isinstance(test, ast.Compare) or len(test.ops) > 1:
        return test
    left, kind, right = test.left, type(test.ops[0]), test.comparators[0]
    is_zero = ast.unparse(right) == "0"
    if kind in (ast.Eq, ast.NotEq):
        pair = (right, left) if _is_better_swapped(left, right) else (left, right)
        differs = left if is_zero else ast.BinOp(pair[0], ast.BitXor(), pair[1])
        return differs if kind is ast.NotEq else ast.UnaryOp(ast.Not(), differs)
    if kind is ast.Lt and is_zero:
        return ast.BinOp(left, ast.RShift(), ast.Constant(31))  # no kernel's value leaves 32 bits
    return ast.Compare(right, [_MIRRORED[kind]()], [left]) if _is_better_swapped(left, right) else test
