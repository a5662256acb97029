"""Makes each constructor a function of its own, which `bundle` can then put in a module that is unloaded.

`Ring(first)` becomes `init(Ring(), first)`, where `init` is what `Ring.__init__` was, and gives `self` back.
"""

import ast
from collections.abc import Collection

from eupnea_host.linker.symbols import Bodies, Classes, owner, symbols_imported


def detach(bodies: Bodies, offered: Collection[str]) -> list[str]:
    """In place. Gives the classes: not those of a family in which one may be made other than by its name."""
    classes = Classes(bodies)
    nodes = [each for body in bodies.values() for node in body for each in ast.walk(node)]
    plain = {node.func for node in nodes if isinstance(node, ast.Call)}
    plain |= {base for each in classes.values() for base in each.bases}
    loose = {node.id for node in nodes if isinstance(node, ast.Name) and node not in plain}
    fixed = {classes.lineage(name)[-1] for name in classes if name in loose or name in offered}
    free = [name for name in classes if classes.lineage(name)[-1] in classes.keys() - fixed]
    own = {name: node for name in free for node in classes[name].body if _is_init(node)}
    inits = {
        name: next((f"{each}_init" for each in classes.lineage(name) if each in own), "") for name in free
    }
    for name, init in own.items():
        assert isinstance(init, ast.FunctionDef)
        classes[name].body.remove(init)
        body = bodies[owner(name)]
        body.insert(body.index(classes[name]), init)
        _make_function(init, inits[name], inits.get([*classes.lineage(name), ""][1], ""))
    for node in nodes:
        if isinstance(node, ast.Call) and (init_name := inits.get(getattr(node.func, "id", ""))):
            node.args.insert(0, ast.Call(node.func, [], []))
            node.func = ast.Name(init_name, ast.Load())
        elif isinstance(node, ast.ImportFrom) and not node.module:
            node.names += [
                ast.alias(inits[each]) for each in sorted(symbols_imported(node)) if inits.get(each)
            ]
    return free


def _is_init(node: ast.stmt) -> bool:
    return isinstance(node, ast.FunctionDef) and node.name == "__init__"


def _make_function(init: ast.FunctionDef, name: str, base_init: str) -> None:
    if any(isinstance(each, ast.FunctionDef | ast.Lambda) for line in init.body for each in ast.walk(line)):
        raise ValueError(f"{name} makes a function, which would keep every constructor. Use a method.")
    init.name = name
    init.body.append(ast.Return())
    for node in ast.walk(init):
        if isinstance(node, ast.Return):
            node.value = ast.Name("self", ast.Load())
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "super().__init__":
            node.func = ast.Name(base_init, ast.Load())
            node.args.insert(0, ast.Name("self", ast.Load()))
