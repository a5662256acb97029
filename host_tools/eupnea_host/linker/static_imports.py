"""Spells out the imports that the firmware makes by name, so that the later passes can follow them.

Each stage and driver gets a branch of its own, which `unwired` takes out if the board lacks its channels.
"""

import ast
from collections.abc import Iterator, Mapping, Sequence

from eupnea.pipeline import Stage

DRIVERS = "eupnea.device.drivers."


def driver_names(sources: Mapping[str, str]) -> list[str]:
    return [
        module.removeprefix(DRIVERS)
        for module, text in sources.items()
        if module.startswith(DRIVERS) and "\nclass Sensor(" in text
    ]


def spell_out(sources: Mapping[str, str], stages: Sequence[Stage]) -> dict[str, str]:
    """The sources, with new bodies for the two functions that call `__import__`."""
    bodies = {
        "eupnea.pipeline": ("make_stages", _stage_branches(stages)),
        "eupnea.device.assembly": ("_sensor", _driver_branches(driver_names(sources))),
    }
    spelled = dict(sources)
    for module in bodies.keys() & sources.keys():
        name, lines = bodies[module]
        tree = ast.parse(sources[module])
        (function,) = (node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == name)
        function.body = ast.parse("\n".join(lines)).body
        spelled[module] = ast.unparse(tree)
    return spelled


def _stage_branches(stages: Sequence[Stage]) -> Iterator[str]:
    for k, stage in enumerate(stages):
        tests = [" or ".join(f"{name!r} in channels" for name in either) for either in stage.needs]
        tests += [f"params[{stage.setting!r}] != 'off'"] if stage.setting else []
        arguments = ", ".join(f"_part(parts, {name!r})" for name in stage.takes)
        yield f"if {' and '.join(f'({test})' for test in tests) or True}:"
        yield f"    from {stage.module} import {stage.class_name} as stage{k}"
        yield f"    _add(parts, {stage.name!r}, stage{k}({arguments}), {tuple(stage.groups)})"


def _driver_branches(drivers: Sequence[str]) -> Iterator[str]:
    for name in drivers:
        yield f"if driver == {name!r}:"
        yield f"    from {DRIVERS}{name} import Sensor as {name}"
        yield f"    return {name}(part, bus, channels)"
    yield "raise ValueError(driver)"
