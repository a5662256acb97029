"""The files that one wiring needs on a board."""

import ast

from eupnea_host.board.wiring import Wiring
from eupnea_host.linker import sources
from eupnea_host.util.errors import UserError
from eupnea_host.util.paths import FIRMWARE, WATCHDOG

MAIN = "main.py"
SENSORS = "sensors.toml"
PACKAGES = ("eupnea", "fixed_tables")
# These run while the rest is missing, so each is replaced in one step. In the order of their need.
STARTERS = ("eupnea_watchdog.py", "boot.py", MAIN)
_BOARD_PY = """from eupnea.startup import wire
def wiring():
    return {!r}
def Board():
    return wire(wiring())
"""


def wired_of(wiring: Wiring) -> frozenset[str]:
    """All of a wiring that decides what is linked for it."""
    return frozenset((*wiring.channels, *(part["driver"] for part in wiring.parts)))


def build(wiring: Wiring, architecture: str | None, *, frozen: bool = False) -> dict[str, bytes]:
    """By their paths on the board. With no architecture, the kernels are bytecode."""
    _check_drivers(wiring)
    texts = ({} if frozen else _needed(wiring)) | {"board.py": _BOARD_PY.format(wiring.for_firmware())}
    files = {
        name.removesuffix(".py") + ".mpy": sources.compile_mpy(text, name, architecture)
        for name, text in texts.items()
    }
    starters = {name: _starter(name) for name in STARTERS}
    return dict(sorted(files.items())) | {SENSORS: wiring.text.encode()} | starters


def _check_drivers(wiring: Wiring) -> None:
    for part in wiring.parts:
        if (path := f"eupnea/device/drivers/{part['driver']}.py") not in sources.board_files():
            raise UserError(f"The firmware has no driver {part['driver']}. Write it as firmware/{path}.")


def _starter(name: str) -> bytes:
    """Without its prose, but for the words by which `flash` knows it from a user's file."""
    tree = ast.parse((WATCHDOG if name == WATCHDOG.name else FIRMWARE / name).read_bytes())
    return f"# Eupnea's {name}\n{ast.unparse(ast.Module(tree.body[1:], []))}\n".encode()


def _needed(wiring: Wiring) -> dict[str, str]:
    """Not the copies that are linked for other code than the firmware."""
    linked = sources.shrunk_files(joined=True, extra=(), wired=wired_of(wiring))
    files = {sources.module_name(name): (name, text) for name, text in linked.items()}
    wanted = ["eupnea.startup"]
    found = {}
    for module in wanted:
        if module in files and module not in found:
            _, text = found[module] = files[module]
            wanted.append(module.rpartition(".")[0])
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.ImportFrom) and node.module:
                    wanted += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return dict(found.values())
