"""Rewrites the firmware's source for MicroPython, which keeps every name and every import in its heap.

Types go, small constants are written where they are used, and private names and parameters are shortened.
Modules may be joined. So other code can import only `_FOR_BOARDS` and the kernels' functions.
"""

import ast
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from eupnea_host.runtimes.bundle import bound_names, bundle

_FOR_BOARDS = (
    "eupnea",
    "eupnea.channels",
    "eupnea.clock",
    "eupnea.compat",
    "eupnea.console_port",
    "eupnea.platform",
    "eupnea.slots",
    "eupnea.startup",
)
_LONGEST_CONSTANT = 32  # as text; each module that uses one has its own copy
_LITERAL = (ast.Constant, ast.Tuple, ast.Load, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)


def shrink(sources: Mapping[str, str], *, joined: bool) -> dict[str, str]:
    """Modules by their dotted names: all at once, since they read each other's constants."""
    trees = {name: _Untyped().visit(ast.parse(source)) for name, source in sources.items()}
    constants = {name: _take_constants(tree, keep=name in _FOR_BOARDS) for name, tree in trees.items()}
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    unused = _short_names()
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    inherited = {name: next(unused) for name in sorted(_inherited_names(classes))}
    for name, tree in trees.items():
        _Folded(constants[name] | dict(_imported_constants(tree, constants))).visit(tree)
        _Pruned(tree).visit(tree)
        if name not in _FOR_BOARDS:
            _shorten_parameters(tree, keywords)
        _shorten_private_names(tree, inherited, unused)
    if joined:
        bundle(trees, {name for name in trees if name in _FOR_BOARDS or name.startswith("eupnea.kernels.")})
    return {name: _written(tree) for name, tree in trees.items()}


class _Untyped(ast.NodeTransformer):
    def visit_If(self, node: ast.If) -> Any:
        self.generic_visit(node)
        return node.orelse if ast.unparse(node.test) == "TYPE_CHECKING" else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        return node.value and ast.copy_location(ast.Assign([node.target], node.value), node)


class _Folded(ast.NodeTransformer):
    """`values` are keyed as the source spells them: `NAME` or `module.NAME`."""

    def __init__(self, values: Mapping[str, ast.expr]) -> None:
        self._values = values

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self._values.get(node.id, node) if isinstance(node.ctx, ast.Load) else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return self._values.get(ast.unparse(node)) or self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        return self.visit(node.args[0]) if ast.unparse(node.func) == "const" else self.generic_visit(node)


class _Pruned(ast.NodeTransformer):
    """Without the imports that only annotations, `@micropython` and constants had needed."""

    def __init__(self, tree: ast.Module) -> None:
        self._used = set(_names_read(tree))
        for node in tree.body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
                self._used.update(ast.literal_eval(node.value))

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [alias for alias in node.names if (alias.asname or alias.name) in self._used]
        return node if node.names else None


def _names_read(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    elif not (isinstance(node, ast.Attribute) and ast.unparse(node) == "micropython.viper"):
        annotations = (getattr(node, "annotation", None), getattr(node, "returns", None))
        for child in ast.iter_child_nodes(node):
            if child not in annotations:
                yield from _names_read(child)


def _take_constants(tree: ast.Module, *, keep: bool) -> dict[str, ast.expr]:
    """Never floats: the compiler would work them out at another precision than the board's."""
    values: dict[str, ast.expr] = {}
    stored = [
        node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and type(node.ctx) is ast.Store
    ]
    for node in list(tree.body):
        if isinstance(node, ast.Assign) and (name := ast.unparse(node.targets[0])).isupper():
            node.value = _Folded(values).visit(node.value)
            parts = list(ast.walk(node.value))
            if len(node.targets) > 1 or not all(isinstance(part, _LITERAL) for part in parts):
                continue
            value = eval(ast.unparse(node.value))
            has_float = float in map(type, value if isinstance(value, tuple) else [value])
            if stored.count(name) == 1 and not has_float and len(repr(value)) <= _LONGEST_CONSTANT:
                values[name] = ast.parse(repr(value), mode="eval").body
                if not keep or name.startswith("_"):
                    tree.body.remove(node)
    return values


def _imported_constants(
    tree: ast.Module, constants: Mapping[str, Mapping[str, ast.expr]]
) -> Iterator[tuple[str, ast.expr]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                spelled = alias.asname or alias.name
                if value := constants.get(node.module or "", {}).get(alias.name):
                    yield spelled, value
                for name, value in constants.get(f"{node.module}.{alias.name}", {}).items():
                    yield f"{spelled}.{name}", value


def _shorten_parameters(tree: ast.Module, keywords: set[str | None]) -> None:
    bodies = [tree.body, *(node.body for node in tree.body if isinstance(node, ast.ClassDef))]
    for function in (node for body in bodies for node in body if isinstance(node, ast.FunctionDef)):
        parameters = [each for each in function.args.args if each.arg not in {"self", *keywords}]
        short = {each.arg: f"P{k}" for k, each in enumerate(parameters)}
        for node in (*parameters, *(node for line in function.body for node in ast.walk(line))):
            _rename(node, short, ("id", "arg"))


def _short_names() -> Iterator[str]:
    return (f"_{k}" for k in itertools.count())


def _inherited_names(classes: list[ast.ClassDef]) -> set[str]:
    """A class and its base may be in two modules, which must then agree on their names."""
    bases = {ast.unparse(base).split(".")[-1] for each in classes for base in each.bases}
    return {name for each in classes if each.bases or each.name in bases for name in _private_names(each)}


def _private_names(tree: ast.AST) -> list[str]:
    names = (getattr(node, field, None) for node in ast.walk(tree) for field in ("id", "attr", "name"))
    return [name for name in dict.fromkeys(names) if name and name[0] == "_" and name[1:2].isalpha()]


def _shorten_private_names(tree: ast.Module, inherited: Mapping[str, str], unused: Iterator[str]) -> None:
    """Every module draws on the same few short names, so that each is stored once.

    Only a global takes one that is `unused`, since its module may be joined to another.
    """
    names = _private_names(tree)
    own = {name for node in tree.body for name in bound_names(node)}
    short = {name: inherited.get(name) or next(unused) for name in names if name in inherited or name in own}
    free = (name for name in _short_names() if name not in short.values())
    short |= {name: next(free) for name in names if name not in short}
    for node in ast.walk(tree):
        _rename(node, short, ("id", "attr", "name", "arg"))
        if isinstance(node, ast.Global):
            node.names = [short.get(name, name) for name in node.names]


def _rename(node: ast.AST, short: Mapping[str, str], fields: tuple[str, ...]) -> None:
    for field in fields:
        if getattr(node, field, None) in short:
            setattr(node, field, short[getattr(node, field)])


def _written(tree: ast.Module) -> str:
    for node in ast.walk(tree):
        if getattr(node, "body", None) == []:
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple) and node.value.elts[1:]:
            # `unparse` would add brackets, and with them MicroPython allocates a tuple for `a, b = c, d`.
            node.value = ast.Name(", ".join(map(ast.unparse, node.value.elts)))
    return ast.unparse(tree) + "\n"
