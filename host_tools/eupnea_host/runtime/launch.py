"""Starts a runtime by its name or path, with the firmware in it."""

import importlib
import os
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from eupnea_host.linker import sources
from eupnea_host.runtime import compiled, install
from eupnea_host.runtime.on_target import SERVER
from eupnea_host.runtime.pico.chip import BEYOND_FLASH
from eupnea_host.runtime.process import Process
from eupnea_host.util.errors import UserError

_HERE = Path(__file__).parent
_DRIVE_ADDRESS = 0x21000000  # RAM of the mps2-an385 that MicroPython's image does not use
_ARM_EXECUTABLE = b"\x02\x00\x28\x00"


class Runtime(Protocol):
    def call(self, module: str, function: str, *arguments: str) -> str:
        """Call a function of an on-target module. All is text, and an argument has no spaces."""


class _ThisPython:
    def call(self, module: str, function: str, *arguments: str) -> str:
        return str(getattr(importlib.import_module(module), function)(*arguments))


@contextmanager
def launch(
    name: str,
    extra: Sequence[str] = (),
    options: Sequence[str] = (),
    data: Mapping[str, bytes] | None = None,
    wired: frozenset[str] | None = None,
) -> Iterator[Runtime]:
    """`extra` names more on-target modules, `data` has files by their paths, and `options` go to a binary.

    With `wired`, a runtime that takes joined modules has those that `eupnea flash` installs for it.
    """
    if name == "cpython":
        compiled.install()
        yield _ThisPython()
        return
    program = install.locate(name) if name in install.PACKAGES else Path(name).absolute()
    if not program.is_file():
        raise UserError(
            f"There is no runtime {name}. Choose cpython, ulab or native, "
            "or give the path of a MicroPython binary, a Cortex-M image or a Pico's .uf2."
        )
    with tempfile.TemporaryDirectory(prefix="eupnea-") as scratch:
        folder = Path(scratch, "lib")
        folder.mkdir()
        for file_name, content in (data or {}).items():
            (folder / file_name).parent.mkdir(parents=True, exist_ok=True)
            (folder / file_name).write_bytes(content)
        if name == "ulab":
            sources.lay_out(folder, extra, viper=False, joined=True, wired=wired)
            server = str(_HERE / "wasm_server.mjs")
            process = Process(name, ["node", server, str(program.parent), str(folder)])
        elif is_image(program) or is_uf2(program):
            sources.lay_out(folder, extra, viper=True, joined=True, wired=wired)
            process = _emulate(program, folder, data or {})
        else:
            sources.lay_out(folder, extra, viper=has_viper(program))
            command = [str(program), *options, "-c", f"from {SERVER} import serve; serve()"]
            process = Process(name, command, os.environ | {"MICROPYPATH": str(folder)}, folder)
        with process:
            yield process


def is_image(path: Path) -> bool:
    """Whether it is ARM code that is loaded at address 0, as a Linux program is not."""
    with path.open("rb") as file:
        header = file.read(4096)
    if header[:5] != b"\x7fELF\x01" or header[16:20] != _ARM_EXECUTABLE or len(header) < 4096:
        return False
    segments = struct.iter_unpack("<8I", header[52 : 52 + 32 * min(header[44], 16)])
    return any(kind == 1 and address == 0 for kind, _, address, *_ in segments)


def is_uf2(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"UF2\n"


def has_viper(program: Path) -> bool:
    probe = [str(program), "-c", "@micropython.viper\ndef f(): pass"]
    try:
        return not subprocess.run(probe, stdin=subprocess.DEVNULL, capture_output=True, timeout=10).returncode
    except (OSError, subprocess.TimeoutExpired) as error:
        raise UserError(
            f"{program} would not run ({error}). Give the path of a MicroPython binary."
        ) from None


def _compiled(folder: Path, architecture: str) -> Iterator[tuple[str, bytes]]:
    for source in sorted(folder.rglob("*.py")):
        name = source.relative_to(folder).as_posix()
        yield (
            name.removesuffix(".py") + ".mpy",
            sources.compile_mpy(source.read_text("utf-8"), name, architecture),
        )


def _emulate(image: Path, folder: Path, data: Mapping[str, bytes]) -> Process:
    is_pico = is_uf2(image)
    index, files = b"\n", bytearray()
    for name, content in (*_compiled(folder, "armv6m" if is_pico else "armv7m"), *data.items()):
        index += f"/{name} {len(files)} {len(content)}\n".encode()
        files += content + bytes(-len(content) % 4)  # a Cortex-M0+ reads no word from an odd address
    index += b"\n" * (-len(index) % 4)
    drive = folder.parent / "drive"
    drive.write_bytes(index + files)
    if is_pico:
        install.locate("pico")
        command = [sys.executable, "-m", "eupnea_host.runtime.pico.stdio", str(image), str(drive)]
    else:
        command = _qemu_command(image)
    script = (_HERE / "on_target" / "memory_drive.py").read_text("utf-8")
    script += f"mount({BEYOND_FLASH if is_pico else _DRIVE_ADDRESS}, {len(index)})\n"
    script += f"import sys\nsys.path[:] = ['/lib']\nfrom {SERVER} import serve\nprint()\nserve()"
    return Process(str(image), command, folder=folder.parent, raw_repl_script=script)


def _qemu_command(image: Path) -> list[str]:
    qemu = shutil.which("qemu-system-arm")
    if not qemu:
        raise UserError("A Cortex-M image runs under qemu-system-arm, which was not found. Install QEMU.")
    # With this icount, a microsecond on the image's clock is 1,000 instructions.
    options = "-machine mps2-an385 -display none -monitor null -serial stdio -icount shift=0 -semihosting"
    loader = f"loader,file=drive,addr={_DRIVE_ADDRESS:#x},force-raw=on"
    return [qemu, *options.split(), "-device", loader, "-kernel", str(image)]
