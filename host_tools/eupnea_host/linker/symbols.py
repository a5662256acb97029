"""Gives every global of the firmware a name of its own, so that code can move from one module to another.

A symbol is spelled `module:name`. The imports at the top of each module go, and `bundle` writes new ones.
"""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

# MicroPython finds a builtin only after a search of the globals and then of every builtin before it.
_OFTEN_CALLED = ("abs", "id", "int", "len", "max", "min", "round")
_FUNCTIONS = (ast.FunctionDef, ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)

Bodies = dict[str, list[ast.stmt]]  # each module's statements
Scope = dict[str, str]  # what each name stands for: a symbol, or a module


def owner(symbol: str) -> str:
    """Empty for `import gc`."""
    return symbol.partition(":")[0]


def spelling(symbol: str) -> str:
    return symbol.rpartition(":")[2]


def symbols_in(node: ast.AST) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name) and ":" in each.id}


def symbols_read(node: ast.AST) -> set[str]:
    """Not those that a function imports for itself."""
    return symbols_in(node) - symbols_imported(node)


def symbols_imported(node: ast.AST) -> set[str]:
    return {each.name for each in ast.walk(node) if isinstance(each, ast.alias) and ":" in each.name}


def bound_names(node: ast.AST) -> Iterator[str]:
    """Those that it gives a value, in the scope where it stands."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.name
    elif isinstance(node, ast.alias):
        yield node.asname or node.name
    elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        yield node.id
    elif not isinstance(node, _FUNCTIONS):
        if name := getattr(node, "arg" if isinstance(node, ast.arg) else "name", None):
            yield name
        for child in ast.iter_child_nodes(node):
            yield from bound_names(child)


def makers_of(bodies: Bodies) -> dict[str, list[ast.stmt]]:
    """The statements that each symbol needs: those that bind it, and any in its module that bind nothing."""
    makers: dict[str, list[ast.stmt]] = {}
    for body in bodies.values():
        effects = [node for node in body if not any(bound_names(node))]
        for node in body:
            for symbol in bound_names(node):
                makers.setdefault(symbol, list(effects)).append(node)
    return makers


def is_generator(function: ast.AST) -> bool:
    return any(isinstance(each, ast.Yield | ast.YieldFrom) for each in ast.walk(function))


class Classes(dict[str, ast.ClassDef]):
    """By their symbols. A family is those with one first ancestor, and is named by it."""

    def __init__(self, bodies: Bodies) -> None:
        nodes = (node for body in bodies.values() for node in body)
        super().__init__({node.name: node for node in nodes if isinstance(node, ast.ClassDef)})

    def lineage(self, name: str) -> list[str]:
        """It and its ancestors, of which the last may not be the firmware's."""
        bases = self[name].bases if name in self else []
        return [name, *(each for base in bases for each in self.lineage(ast.unparse(base)))]


def resolve(trees: Mapping[str, ast.Module]) -> Bodies:
    """Each module's statements, with every module after those that it imports."""
    program = _Program(trees)
    for name in trees:
        program.scope_of(name)
    bodies = {}
    for name, scope in program.scopes.items():
        resolver = _Resolver(program, scope)
        kept = [node for node in trees[name].body if not isinstance(node, ast.Import | ast.ImportFrom)]
        bodies[name] = [resolver.visit(node) for node in kept]
    return bodies


class _Program:
    def __init__(self, trees: Mapping[str, ast.Module]) -> None:
        self.trees = trees
        self.scopes: dict[str, Scope] = {}

    def scope_of(self, module: str) -> Scope:
        if module not in self.scopes:
            scope = {name: f"builtins:{name}" for name in _OFTEN_CALLED}
            for node in self.trees[module].body:
                if isinstance(node, ast.Import | ast.ImportFrom):
                    scope |= self.imported(node)
                else:
                    scope |= {name: f"{module}:{name}" for name in bound_names(node)}
            self.scopes[module] = scope
        return self.scopes[module]

    def imported(self, node: ast.Import | ast.ImportFrom) -> Scope:
        module = getattr(node, "module", "")
        return {each.asname or each.name: self.member(module, each.name) for each in node.names}

    def member(self, module: str, name: str) -> str:
        if f"{module}.{name}" in self.trees:
            self.scope_of(f"{module}.{name}")
            return f"{module}.{name}"
        return self.scope_of(module)[name] if module in self.trees else f"{module}:{name}"


class _Resolver(ast.NodeTransformer):
    def __init__(self, program: _Program, scope: Scope) -> None:
        self._program = program
        self._scope = scope
        self._is_global = True

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and self._is_global:
            node.name = self._scope[node.name]
        if not isinstance(node, (*_FUNCTIONS, ast.ClassDef)):
            return super().visit(node)
        outer, was_global = self._scope, self._is_global
        self._is_global = False
        if isinstance(node, ast.ClassDef):  # its methods do not see its names
            self._visit_class(node)
        else:
            self._visit_function(node)
        self._scope, self._is_global = outer, was_global
        return node

    def _visit_class(self, node: ast.ClassDef) -> None:
        fields = (each for each in node.body if not isinstance(each, ast.FunctionDef))
        if shadows := {name for each in fields for name in bound_names(each)} & self._scope.keys():
            raise ValueError(f"{node.name} has {min(shadows)}, as its module does. Rename one.")
        self.generic_visit(node)

    def _visit_function(self, node: ast.AST) -> None:
        local = {name for child in ast.iter_child_nodes(node) for name in bound_names(child)}
        local -= {name for each in ast.walk(node) if isinstance(each, ast.Global) for name in each.names}
        self._scope = {name: meaning for name, meaning in self._scope.items() if name not in local}
        late = {}
        for each in ast.walk(node):
            if isinstance(each, ast.ImportFrom) and each.module in self._program.trees:
                late[each] = self._program.imported(each)
                self._scope |= late[each]
        self.generic_visit(node)
        read = sorted(symbols_read(node))
        for statement, scope in late.items():
            wanted = [each for each in read if each in scope.values() or owner(each) in scope.values()]
            statement.module, statement.names = "", [ast.alias(each) for each in wanted]

    def visit_Name(self, node: ast.Name) -> ast.Name:
        if (meaning := self._scope.get(node.id)) in self._program.trees:
            raise ValueError(f"The module {meaning} is used as a value. Name what is needed of it.")
        return ast.Name(meaning or node.id, node.ctx)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        module = self._scope.get(getattr(node.value, "id", ""), "")
        if module in self._program.trees and isinstance(node.ctx, ast.Load):
            return ast.Name(self._program.member(module, node.attr), node.ctx)
        return self.generic_visit(node)

    def visit_Global(self, node: ast.Global) -> ast.Global:
        return ast.Global([self._scope[name] for name in node.names])

    def visit_alias(self, node: ast.alias) -> ast.alias:
        """Of an import under a module's own `if` or `try`."""
        return ast.alias(node.name, self._scope[node.asname or node.name]) if self._is_global else node
