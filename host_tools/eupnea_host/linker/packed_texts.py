"""Joins the texts and columns that are only ever sent, since each costs a board 32 bytes or more.

Such a literal becomes an integer: its place and length in one long text, and for a column its decimals. The
code that reads one gets a branch for an integer. It is found by its form, which no integer could pass before.
"""

import ast
import copy
import re
from collections.abc import Iterator
from typing import Any

from eupnea_host.linker.symbols import Bodies

_OUTBOX = "eupnea.protocol.outbox"
_TEXTS = f"{_OUTBOX}:packed_texts"
_LENGTH_BITS, _DECIMALS_BITS = 6, 3
# Calls whose first argument goes only to one of the readers
_SENDS_TEXT = re.compile(r"(.*\.)?out\.add(_number)?")
_SENDS_COLUMN = re.compile(r"row\.put(_scaled)?")
_READERS = {
    "X[0]": "TEXTS[X >> 9 : (X >> 9) + (X >> 3 & 63)]",  # where X is `column`
    "X[1]": "X & 7",
    "X, 0, len(X)": "TEXTS, X >> 6, X & 63",  # among the arguments of one of the outbox's kernels
    "X[0], 0, len(X[0])": "TEXTS, X >> 9, X >> 3 & 63",
}


def pack(bodies: Bodies) -> None:
    """In place."""
    if _OUTBOX not in bodies:
        return
    nodes = [each for body in bodies.values() for node in body for each in ast.walk(node)]
    sent = {each: value for node in nodes if isinstance(node, ast.Call) for each, value in _sent_by(node)}
    # One that is also used in another way might be compared with itself.
    kept = {ast.dump(node) for node in nodes if isinstance(node, ast.Tuple) and node not in sent}
    sent = {node: value for node, value in sent.items() if ast.dump(node) not in kept}
    texts = b""
    for text in sorted({text for text, _ in sent.values()}, key=lambda text: (-len(text), text)):
        texts += b"" if text in texts else text
    numbers = {}
    for node, (text, decimals) in sent.items():
        number = texts.index(text) << _LENGTH_BITS | len(text)
        numbers[node] = number if decimals is None else number << _DECIMALS_BITS | decimals
    for module, body in bodies.items():
        body[:] = map(_Packed(numbers, module).visit, body)
    bodies[_OUTBOX].insert(0, ast.Assign([ast.Name(_TEXTS, ast.Store())], ast.Constant(texts), lineno=0))


def _sent_by(call: ast.Call) -> Iterator[tuple[ast.expr, tuple[bytes, int | None]]]:
    """Each literal that it may be given, with its text and any decimals."""
    called = ast.unparse(call.func) if call.args and isinstance(call.func, ast.Attribute) else ""
    is_column = bool(_SENDS_COLUMN.fullmatch(called))
    for node in _choices(call.args[0]) if is_column or _SENDS_TEXT.fullmatch(called) else ():
        match node:
            case ast.Constant(bytes(text)) if not is_column and not len(text) >> _LENGTH_BITS:
                yield node, (text, None)
            case ast.Tuple([ast.Constant(bytes(text)), ast.Constant(int(decimals))]) if is_column:
                if not (len(text) >> _LENGTH_BITS or decimals >> _DECIMALS_BITS):
                    yield node, (text, decimals)


def _choices(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.IfExp(_, first, second):
            return _choices(first) + _choices(second)
        case ast.Subscript(ast.Tuple(items), index) if not isinstance(index, ast.Slice):
            return items
    return [node]


def _expression(form: str, name: str) -> Any:
    tree = ast.parse(form, mode="eval").body
    symbols = {"X": name, "TEXTS": _TEXTS} | {each: f"builtins:{each}" for each in ("int", "len", "type")}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = symbols[node.id]
    return tree


class _Packed(ast.NodeTransformer):
    def __init__(self, numbers: dict[ast.expr, int], module: str) -> None:
        self._numbers = numbers
        self._module = module

    def visit(self, node: ast.AST) -> Any:
        return ast.Constant(self._numbers[node]) if node in self._numbers else super().visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        form = ast.unparse(node).replace("column", "X", 1)
        if getattr(node.value, "id", "") == "column" and form in _READERS and isinstance(node.ctx, ast.Load):
            return ast.IfExp(_is_packed("column"), _expression(_READERS[form], "column"), node)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        for k, each in enumerate(node.args if self._module == _OUTBOX else ()):
            name = getattr(getattr(each, "value", each), "id", "")
            for form in ("X, 0, len(X)", "X[0], 0, len(X[0])"):
                if list(map(ast.dump, node.args[k : k + 3])) == list(
                    map(ast.dump, _expression(form, name).elts)
                ):
                    rest = [
                        _expression(_READERS["X[1]"], name) if ast.unparse(later) == f"{name}[1]" else later
                        for later in node.args[k + 3 :]
                    ]
                    packed = ast.Call(
                        node.func, [*node.args[:k], *_expression(_READERS[form], name).elts, *rest], []
                    )
                    return ast.IfExp(_is_packed(name), copy.deepcopy(packed), node)
        return self.generic_visit(node)


def _is_packed(name: str) -> Any:
    return _expression("type(X) is int", name)
