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
from eupnea_host.runtimes.shrink import shrink

GUEST = Path(__file__).with_name("guest")
_BUNDLED = Path(__file__).parents[1] / "bundled"
ROOT = _BUNDLED if _BUNDLED.is_dir() else Path(eupnea.__file__).parents[2]
VIRTUAL_BOARD = ROOT / "boards" / "virtual"
_HOST_ONLY = ("eupnea/interfaces.py", "fixed_tables/generate.py")


def board_files() -> dict[str, Path]:
    """The firmware and its tables, by their paths on a board."""
    files: dict[str, Path] = {}
    for package in (eupnea, fixed_tables):
        folder = Path(package.__path__[0])
        files |= {path.relative_to(folder.parent).as_posix(): path for path in sorted(folder.rglob("*.py"))}
    return {name: path for name, path in files.items() if name not in _HOST_ONLY}


def _module_name(name: str) -> str:
    return name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@functools.cache
def _shrunk_firmware(joined: bool) -> dict[str, str]:
    files = {name: path for name, path in board_files().items() if name.startswith("eupnea/")}
    return shrink(
        {_module_name(name): path.read_text("utf-8") for name, path in files.items()}, joined=joined
    )


def _text_for_a_board(source: Path, name: str, *, joined: bool) -> str:
    return _shrunk_firmware(joined).get(_module_name(name)) or source.read_text("utf-8")


def stage(folder: Path, extra: Iterable[Path], *, viper: bool, joined: bool = False) -> None:
    """Lay out everything that a runtime imports. Without a viper emitter, kernels run as bytecode.

    The sources of `joined` modules are too long for a small heap to compile.
    """
    beside = [VIRTUAL_BOARD / "board.py", *GUEST.glob("[!_]*.py"), *extra]
    for name, path in (board_files() | {path.name: path for path in beside}).items():
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        text = _text_for_a_board(path, name, joined=joined)
        target.write_text(text if viper else re.sub(r"(?m)^@micropython\.viper", "", text), "utf-8")


def compile_mpy(source: Path, name: str, target: Path, architecture: str) -> bytes:
    import mpy_cross

    # Tracebacks name the module and not its file, which would be one more name to keep.
    options = (f"-march={architecture}", "-O3", "-s", _module_name(name), "-o", str(target))
    with tempfile.TemporaryDirectory(prefix="eupnea-") as scratch:
        shrunk = Path(scratch, "module.py")
        shrunk.write_text(_text_for_a_board(source, name, joined=True), "utf-8")
        compiler = mpy_cross.run(*options, str(shrunk), stderr=subprocess.PIPE, text=True)
        _, complaint = compiler.communicate()
    if compiler.returncode:
        raise UserError(f"mpy-cross could not compile {name}: {complaint.strip()}. Reinstall Eupnea.")
    return target.read_bytes()
