"""The files that a board or a runtime is given, from a checkout or from an installed wheel."""

import functools
import re
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import eupnea
import fixed_tables
from eupnea_host.errors import UserError
from eupnea_host.layout import BOARDS, FIRMWARE
from eupnea_host.runtimes.shrink import shrink

GUEST = Path(__file__).with_name("guest")
VIRTUAL_BOARD = BOARDS / "virtual"
_HOST_ONLY = ("eupnea/interfaces.py", "fixed_tables/generate.py")


def board_files() -> dict[str, Path]:
    """The firmware and its tables, by their paths on a board."""
    files: dict[str, Path] = {}
    for package in (eupnea, fixed_tables):
        folder = Path(package.__path__[0])
        files |= {path.relative_to(folder.parent).as_posix(): path for path in sorted(folder.rglob("*.py"))}
    return {name: path for name, path in files.items() if name not in _HOST_ONLY}


def module_name(name: str) -> str:
    return name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@functools.cache
def _shrunk_firmware(joined: bool) -> dict[str, str]:
    files = {name: path for name, path in board_files().items() if name.startswith("eupnea/")}
    return shrink({module_name(name): path.read_text("utf-8") for name, path in files.items()}, joined=joined)


def text_for_a_board(source: Path, name: str, *, joined: bool) -> str:
    return _shrunk_firmware(joined).get(module_name(name)) or source.read_text("utf-8")


def stage(folder: Path, extra: Iterable[Path], *, viper: bool, joined: bool = False) -> None:
    """Lay out everything that a runtime imports. Without a viper emitter, kernels run as bytecode.

    The sources of `joined` modules are too long for a small heap to compile.
    """
    beside = [VIRTUAL_BOARD / "board.py", FIRMWARE / "eupnea_watchdog.py", *GUEST.glob("[!_]*.py"), *extra]
    hardware = {f"virtual_hardware/{path.name}": path for path in VIRTUAL_BOARD.glob("virtual_hardware/*.py")}
    for name, path in (board_files() | hardware | {path.name: path for path in beside}).items():
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        text = text_for_a_board(path, name, joined=joined)
        target.write_text(text if viper else _without_viper(text), "utf-8")


def _without_viper(text: str) -> str:
    return re.sub(r"(?m)^@micropython\.viper", "", text)


def compile_mpy(source: Path, name: str, target: Path, architecture: str | None) -> bytes:
    import mpy_cross

    # Tracebacks name the module and not its file, which would be one more name to keep.
    options = ["-O3", "-s", module_name(name), "-o", str(target)]
    text = text_for_a_board(source, name, joined=True)
    if architecture:
        options.append(f"-march={architecture}")
    with tempfile.TemporaryDirectory(prefix="eupnea-") as scratch:
        shrunk = Path(scratch, "module.py")
        shrunk.write_text(text if architecture else _without_viper(text), "utf-8")
        compiler = mpy_cross.run(*options, str(shrunk), stderr=subprocess.PIPE, text=True)
        _, complaint = compiler.communicate()
    if compiler.returncode:
        raise UserError(f"mpy-cross could not compile {name}: {complaint.strip()}. Reinstall Eupnea.")
    return target.read_bytes()
