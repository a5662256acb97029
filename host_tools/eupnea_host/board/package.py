"""The files that one wiring needs on a board."""

import ast
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path

from eupnea.channels import BELT_NAMES
from eupnea_host.board.wiring import Wiring
from eupnea_host.layout import FIRMWARE
from eupnea_host.runtimes import sources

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


def _belts(has: Collection[str]) -> bool:
    return any(name in has for name in BELT_NAMES)


def _paired(has: Collection[str]) -> bool:
    return "co2" in has and "flow" in has


# What the firmware imports only for some channels and buses
_ONLY_FOR: dict[str, Callable[[Collection[str]], bool]] = {
    "eupnea.belts.watch": _belts,
    "eupnea.belts.volume": lambda has: "flow" in has,
    "eupnea.flow_finder": lambda has: "flow" in has,
    "eupnea.co2_finder": lambda has: "co2" in has,
    "eupnea.end_tidal": lambda has: "co2" in has,
    "eupnea.shape.analysis": lambda has: "co2" in has,
    "eupnea.checks": lambda has: "flow" in has and ("co2" in has or "pressure" in has),
    "eupnea.mechanics.analysis": lambda has: "flow" in has and "pressure" in has,
    "eupnea.delay": _paired,
    "eupnea.capnogram.analysis": _paired,
    "eupnea.device.i2c_bus": lambda has: "i2c" in has,
}


def build(wiring: Wiring, architecture: str | None, *, frozen: bool = False) -> dict[str, bytes]:
    """By their paths on the board. With no architecture, the kernels are bytecode."""
    files = {}
    with tempfile.TemporaryDirectory(prefix="eupnea-") as scratch:
        board = Path(scratch, "board.py")
        board.write_text(_BOARD_PY.format(wiring.for_firmware()), "utf-8")
        for name, path in ({} if frozen else _needed(wiring)).items() | {("board.py", board)}:
            code = sources.compile_mpy(path, name, Path(scratch, "module.mpy"), architecture)
            files[name.removesuffix(".py") + ".mpy"] = code
    starters = {name: (FIRMWARE / name).read_bytes() for name in STARTERS}
    return dict(sorted(files.items())) | {SENSORS: wiring.text.encode()} | starters


def _needed(wiring: Wiring) -> dict[str, Path]:
    has = [*wiring.channels, *(part["link"]["kind"] for part in wiring.parts)]
    files = {sources.module_name(name): (name, path) for name, path in sources.board_files().items()}
    wanted = ["eupnea.startup", *(f"eupnea.drivers.{part['driver']}" for part in wiring.parts)]
    found = {}
    for module in wanted:
        if module in files and module not in found and _ONLY_FOR.get(module, bool)(has):
            name, path = found[module] = files[module]
            wanted.append(module.rpartition(".")[0])
            for node in ast.walk(ast.parse(sources.text_for_a_board(path, name, joined=True))):
                if isinstance(node, ast.ImportFrom) and node.module:
                    wanted += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return dict(found.values())
