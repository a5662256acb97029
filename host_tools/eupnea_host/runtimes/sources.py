"""The files that a board or a runtime is given, from a checkout or from an installed wheel."""

import functools
import re
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import eupnea
import fixed_tables
from eupnea.channels import NAMES
from eupnea_host.errors import UserError
from eupnea_host.layout import BOARDS, FIRMWARE
from eupnea_host.runtimes.link_cache import linked
from eupnea_host.runtimes.thumb.splice import with_short_kernels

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


def wired_for(channels: Iterable[str], drivers: Iterable[str] = ()) -> frozenset[str]:
    """All of a wiring that decides what is linked for it."""
    return frozenset((*channels, *drivers))


def _beside() -> dict[str, Path]:
    """What runs beside the firmware on a runtime."""
    paths = [VIRTUAL_BOARD / "board.py", FIRMWARE / "eupnea_watchdog.py", *GUEST.glob("[!_]*.py")]
    hardware = {f"virtual_hardware/{path.name}": path for path in VIRTUAL_BOARD.glob("virtual_hardware/*.py")}
    return hardware | {path.name: path for path in paths}


@functools.cache
def shrunk_files(
    *, joined: bool, extra: tuple[Path, ...] = (), wired: frozenset[str] | None = None
) -> dict[str, str]:
    """The text of the firmware and its tables as MicroPython is given them, by their paths on a board.

    The attributes that `extra` modules mention keep their names. With `wired`, it is for that board alone.
    """
    texts = {module_name(name): path.read_text("utf-8") for name, path in board_files().items()}
    beside, absent = _beside(), None
    if wired is not None:
        del beside["bridge.py"]  # which replays recordings
        drivers = [name.rpartition(".")[2] for name in texts if name.startswith("eupnea.drivers.")]
        absent = [name for name in (*NAMES, *drivers) if name not in wired]
    outside = [path.read_text("utf-8") for path in (*beside.values(), FIRMWARE / "main.py", *extra)]
    modules = linked(texts, joined=joined, outside=outside, absent=absent)
    packages = {name.rpartition(".")[0] for name in modules}
    return {
        name.replace(".", "/") + ("/__init__.py" if name in packages else ".py"): text
        for name, text in sorted(modules.items())
    }


def stage(
    folder: Path,
    extra: Iterable[Path],
    *,
    viper: bool,
    joined: bool = False,
    wired: frozenset[str] | None = None,
) -> None:
    """Lay out everything that a runtime imports. Without a viper emitter, kernels run as bytecode.

    The sources of `joined` modules are too long for a small heap to compile.
    """
    extra = tuple(extra)
    paths = _beside() | {path.name: path for path in extra}
    texts = {name: path.read_text("utf-8") for name, path in paths.items()}
    texts |= shrunk_files(joined=joined, extra=extra if joined else (), wired=wired)
    for name, text in texts.items():
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(text if viper else _without_viper(text), "utf-8")


def _without_viper(text: str) -> str:
    return re.sub(r"(?m)^@micropython\.viper", "", text)


@functools.cache
def compile_mpy(text: str, name: str, architecture: str | None) -> bytes:
    import mpy_cross

    with tempfile.TemporaryDirectory(prefix="eupnea-") as scratch:
        source, target = Path(scratch, "module.py"), Path(scratch, "module.mpy")
        source.write_text(text if architecture else _without_viper(text), "utf-8")
        # Tracebacks name the module and not its file, which would be one more name to keep.
        options = ["-O3", "-s", module_name(name).removeprefix("eupnea."), "-o", str(target)]
        if architecture:
            options.append(f"-march={architecture}")
        compiler = mpy_cross.run(*options, str(source), stderr=subprocess.PIPE, text=True)
        _, complaint = compiler.communicate()
        if compiler.returncode:
            raise UserError(f"mpy-cross could not compile {name}: {complaint.strip()}. Reinstall Eupnea.")
        mpy = target.read_bytes()
    return with_short_kernels(mpy, text) if name.startswith("eupnea/") else mpy
