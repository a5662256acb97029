"""Writes a function that has one caller into that caller, since a function costs a board 40 bytes or more.

Its locals become the caller's `_0`, `_1` and so on, which the next such function takes over.
"""

import ast
import copy
from collections.abc import Iterator, Mapping
from typing import Any

from eupnea_host.linker.symbols import Bodies, bound_names, is_generator

# What has a scope of its own, or would mean something else in another function
_IMMOVABLE = (ast.FunctionDef, ast.Lambda, ast.comprehension, ast.Global, ast.alias, ast.Try, ast.With)
# A frame of over 11 words comes from the heap, which is slow and brings the next collection nearer.
_FOR_EACH_BLOCK = ("step", "advance")
_FEW_LOCALS = 1
_OPERANDS = (ast.Attribute, ast.BinOp, ast.Call, ast.Subscript, ast.Tuple, ast.UnaryOp)


def inline(bundles: Bodies, calls: Mapping[ast.Call, ast.FunctionDef]) -> None:
    """In place. `calls` are from `sole_calls`."""
    inliner = _Inliner(calls)
    bodies = [*bundles.values()]
    bodies += [node.body for body in bundles.values() for node in body if isinstance(node, ast.ClassDef)]
    for node in (node for body in bodies for node in body):
        if isinstance(node, ast.FunctionDef):
            inliner.expand(node)
    for body in bodies:
        body[:] = [node for node in body if node not in inliner.spent]


class _Inliner:
    def __init__(self, calls: Mapping[ast.Call, ast.FunctionDef]) -> None:
        self._calls = {call: function for call, function in calls.items() if _can_move(call, function)}
        self._expanded: set[ast.FunctionDef] = set()
        self.spent: set[ast.stmt] = set()

    def expand(self, function: ast.FunctionDef) -> None:
        if function not in self._expanded and not function.decorator_list:
            self._expanded.add(function)
            for call in [each for each in ast.walk(function) if each in self._calls]:
                assert isinstance(call, ast.Call)
                callee = self._calls[call]
                self.expand(callee)
                is_too_large = function.name in _FOR_EACH_BLOCK and len(_locals_of(callee)) > _FEW_LOCALS
                if is_too_large or _builtins_in(callee) & _locals_of(function):
                    del self._calls[call]
                elif formula := _as_formula(call, callee):
                    _Replaced({call: formula}).visit(function)
                    self.spent.add(callee)
            function.body = self._block(function.body, 0)

    def _block(self, statements: list[ast.stmt], free: int) -> list[ast.stmt]:
        """`free` is the number of the first local that is not in use."""
        for node in statements:
            for part in (node, *getattr(node, "handlers", ())):
                for field in ("body", "orelse"):
                    if hasattr(part, field) and not isinstance(part, ast.FunctionDef):
                        setattr(part, field, self._block(getattr(part, field), free))
        return [each for node in statements for each in self._statement(node, free)]

    def _statement(self, node: ast.stmt, free: int) -> list[ast.stmt]:
        is_plain = isinstance(node, ast.Expr | ast.Assign | ast.Return)
        head = node.test if isinstance(node, ast.If) else getattr(node, "value", None) if is_plain else None
        for site in _first_worked_out(head):
            call = site.value if isinstance(site, ast.YieldFrom) else site
            callee = self._calls.get(call) if isinstance(call, ast.Call) else None
            if callee and is_generator(callee) == (call is not site):
                assert isinstance(call, ast.Call)
                self.spent.add(callee)
                return self._in_place_of(node, site, call, callee, free)
        return [node]

    def _in_place_of(
        self, node: ast.stmt, site: ast.expr, call: ast.Call, callee: ast.FunctionDef, free: int
    ) -> list[ast.stmt]:
        arguments = _arguments(call, callee)
        changed = [name for line in callee.body for name in bound_names(line)]
        names = {name: each for name, each in arguments.items() if _is_fixed(each) and name not in changed}
        for name in dict.fromkeys([*arguments, *changed]):
            if name not in names:
                names[name], free = ast.Name(f"_{free}", ast.Load()), free + 1
        passed = [_assign(names[name], each) for name, each in arguments.items() if names[name] is not each]
        lines = [each for line in passed for each in self._statement(line, free)]
        body = [_Renamed(names).visit(line) for line in callee.body]
        if not isinstance(body[-1], ast.Return):
            body.append(ast.Return())
        is_whole = getattr(node, "value", None) is site
        if is_whole and isinstance(node, ast.Return):
            return lines + body
        is_dropped = is_whole and isinstance(node, ast.Expr)
        result: ast.expr | None = None if is_dropped else ast.Name(f"_{free}", ast.Load())
        if _returns(body) == [body[-1]]:
            result = body.pop().value or (result and ast.Constant(None))
        else:  # a loop that runs once can be left from anywhere
            body = [_Replaced({each: _leave(each, result) for each in _returns(body)}).visit(_once(body))]
        if not result:
            return lines + body
        return lines + body + self._statement(_Replaced({site: result}).visit(node), free + 1)


def _can_move(call: ast.Call, function: ast.FunctionDef) -> bool:
    nodes = [each for line in function.body for each in ast.walk(line)]
    spec = function.args
    return not (
        (function.decorator_list or spec.vararg or spec.kwarg or spec.kwonlyargs or call.keywords)
        or not all(isinstance(each, ast.Constant) for each in spec.defaults)
        or any(isinstance(each, ast.Starred) for each in call.args)
        or any(isinstance(each, _IMMOVABLE) or getattr(each, "id", "") == "super" for each in nodes)
        or any(_returns([each]) for each in nodes if isinstance(each, ast.For | ast.While))
    )


def _locals_of(function: ast.FunctionDef) -> set[str]:
    return {name for part in (function.args, *function.body) for name in bound_names(part)}


def _builtins_in(function: ast.FunctionDef) -> set[str]:
    names = {each.id for each in ast.walk(function) if isinstance(each, ast.Name) and ":" not in each.id}
    return names - _locals_of(function)


def _arguments(call: ast.Call, function: ast.FunctionDef) -> dict[str, ast.expr]:
    names = [each.arg for each in function.args.args]
    given = [call.func.value, *call.args] if isinstance(call.func, ast.Attribute) else call.args
    defaults = function.args.defaults
    return dict(zip(names, given + defaults[len(defaults) + len(given) - len(names) :], strict=True))


def _as_formula(call: ast.Call, function: ast.FunctionDef) -> ast.expr | None:
    """What can stand for the call anywhere, if the function is one expression of fixed arguments."""
    arguments, first = _arguments(call, function), function.body[0]
    is_one = isinstance(first, ast.Return) and not any(bound_names(first)) and not is_generator(function)
    if is_one and all(map(_is_fixed, arguments.values())):
        return _Renamed(arguments).visit(first).value  # type: ignore[no-any-return]
    return None


def _is_fixed(node: ast.AST) -> bool:
    """Whether no call can change it."""
    return isinstance(node, ast.Constant) or (isinstance(node, ast.Name) and ":" not in node.id)


def _first_worked_out(node: ast.AST | None) -> Iterator[ast.expr]:
    """It, and each part that is always worked out before anything that a call could change or see."""
    if isinstance(node, ast.expr):
        yield node
        parts = [each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
        if isinstance(node, ast.Call) and isinstance(getattr(node.func, "value", node.func), ast.Name):
            parts = parts[1:]
        if isinstance(node, ast.BoolOp | ast.Compare | ast.IfExp):
            yield from _first_worked_out(parts[0])
        elif isinstance(node, _OPERANDS):
            yield from _first_worked_out(next((each for each in parts if not _is_fixed(each)), None))


def _returns(lines: list[Any]) -> list[ast.Return]:
    return [each for line in lines for each in ast.walk(line) if isinstance(each, ast.Return)]


def _once(body: list[ast.stmt]) -> ast.While:
    return ast.While(ast.Constant(True), body, [])


def _leave(node: ast.Return, result: ast.expr | None) -> list[ast.stmt]:
    if result:
        return [_assign(result, node.value or ast.Constant(None)), ast.Break()]
    return [ast.Expr(node.value), ast.Break()] if node.value else [ast.Break()]


def _assign(name: ast.expr, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(ast.unparse(name), ast.Store())], value, lineno=0)


class _Replaced(ast.NodeTransformer):
    def __init__(self, others: Mapping[Any, Any]) -> None:
        self._others = others

    def visit(self, node: ast.AST) -> Any:
        return self._others[node] if node in self._others else self.generic_visit(node)


class _Renamed(ast.NodeTransformer):
    def __init__(self, names: Mapping[str, ast.expr]) -> None:
        self._names = names

    def visit_Name(self, node: ast.Name) -> ast.expr:
        other = self._names.get(node.id, node)
        return ast.Name(other.id, node.ctx) if isinstance(other, ast.Name) else copy.copy(other)
