"""Suits joined modules to the .mpy format, in which each file has its own table of names."""

import ast
from collections import Counter

from eupnea_host.linker.short_names import names_in
from eupnea_host.linker.symbols import Bodies, bound_names

# An instruction reaches the first 128 of a table with one byte. Some are left for builtins and strings.
_ORDERED_NAMES = 100


def pack(bundles: Bodies) -> None:
    """In place, once the names are short."""
    for module, body in bundles.items():
        for node in (each for line in body for each in ast.walk(line)):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("eupnea."):
                node.level, node.module = _relative(module, node.module or "")
        body[:0] = _table_order(body)


def _relative(importer: str, module: str) -> tuple[int, str]:
    folder = importer.rpartition(".")[0] + "."
    if module.startswith(folder):
        return 1, module.removeprefix(folder)
    return importer.count("."), module.removeprefix("eupnea.")


def _table_order(body: list[ast.stmt]) -> list[ast.stmt]:
    """The table is in order of first mention, even by code that cannot run, and so is left out."""
    nodes = [each for line in body for each in ast.walk(line)]
    stored = {name for line in body for name in bound_names(line)}
    stored |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    stored |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    uses = Counter(node.arg for node in nodes if isinstance(node, ast.arg))
    uses.update(name for name in names_in(body) if name in stored)
    if len(uses) < _ORDERED_NAMES:
        return []
    often = ".".join(name for name, _ in uses.most_common(_ORDERED_NAMES))
    return ast.parse(f"while True:\n    break\n    __name__.__module__.__qualname__.{often}").body
