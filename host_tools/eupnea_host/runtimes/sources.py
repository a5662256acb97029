"""The files that a board or a runtime is given, from a checkout or from an installed wheel."""

import re
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

import eupnea
import fixed_tables
from eupnea_host.errors import UserError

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


def stage(folder: Path, extra: Iterable[Path], *, viper: bool) -> None:
    """Lay out everything that a runtime imports. Without a viper emitter, kernels run as bytecode."""
    beside = [VIRTUAL_BOARD / "board.py", *GUEST.glob("[!_]*.py"), *extra]
    for name, path in (board_files() | {path.name: path for path in beside}).items():
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if viper:
            shutil.copyfile(path, target)
        else:
            target.write_bytes(re.sub(rb"(?m)^@micropython\.viper", b"", path.read_bytes()))


def compile_mpy(source: Path, name: str, target: Path, architecture: str) -> bytes:
    import mpy_cross

    arguments = (f"-march={architecture}", "-O3", "-s", name, "-o", str(target), str(source))
    compiler = mpy_cross.run(*arguments, stderr=subprocess.PIPE, text=True)
    _, complaint = compiler.communicate()
    if compiler.returncode:
        raise UserError(f"mpy-cross could not compile {name}: {complaint.strip()}. Reinstall Eupnea.")
    return target.read_bytes()
