"""The emulated chip, in a process of its own. Its time passes only when it is told to."""

import json
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Protocol

from eupnea.core.channels import PERIOD_US
from eupnea_host.runtime import install
from eupnea_host.runtime.pico import uf2
from eupnea_host.runtime.process import APART
from eupnea_host.util.errors import UserError

_MAIN = Path(__file__).with_name("node") / "main.mjs"
_FLASH = range(0x1000_0000, 0x1020_0000)
BEYOND_FLASH = _FLASH.stop
_RP2040_FAMILY = 0xE48BFF56
_ROM_BYTES = 16384
_ROM_MARK = slice(0x10, 0x13)
_LARGEST_ROM_FILE_BYTES = 1 << 20


class Buses(Protocol):
    """What is wired to the chip. `node/buses.mjs` calls its other methods by name."""

    def begin_period(self, now_us: int, next_frame: Sequence[int]) -> list[list[int]]:
        """Gives what is sent to each UART."""

    def set_time(self, now_us: int) -> None: ...


class Pico:
    def __init__(self, node: "subprocess.Popen[str]", complaints: IO[str], buses: Buses) -> None:
        self.buses = buses
        self.now_us = self.slept_us = self.last_reset_us = 0
        self.usb_is_suspended = False
        self._node = node
        self._complaints = complaints
        self._power_cycle = False
        self._receive()

    def power_cycle(self) -> None:
        self._power_cycle = True

    def pass_period(self, frame: Sequence[int], typed: bytes = b"", *, host_is_reading: bool = True) -> bytes:
        """`frame` is the patient at the end of these 10 ms. Gives what the board sent over USB."""
        reply: object = {
            "uart": self.buses.begin_period(self.now_us, frame),
            "until_us": self.now_us + PERIOD_US,
            "typed": list(typed),
            "host_is_reading": host_is_reading,
            "usb_is_suspended": self.usb_is_suspended,
            "power_cycle": self._power_cycle,
        }
        self._power_cycle = False
        self.now_us += PERIOD_US
        while True:
            self._send(reply)
            name, *values = self._receive()
            if name == "done":
                sent, slept_us, self.last_reset_us = values
                self.slept_us += slept_us
                return bytes(sent)
            self.buses.set_time(values[0])
            reply = getattr(self.buses, name)(*values[1:])

    def _send(self, reply: object) -> None:
        assert self._node.stdin
        with suppress(OSError):  # if it has died, its last words say more
            print(json.dumps(reply), file=self._node.stdin, flush=True)

    def _receive(self) -> Any:
        assert self._node.stdout
        if line := self._node.stdout.readline():
            return json.loads(line)
        self._complaints.seek(0)
        cause = re.search(r"Error: (.{1,200})", self._complaints.read())
        raise UserError(
            f"The emulated Pico stopped{f' ({cause[1]})' if cause else ''}. "
            "Give --image a MicroPython for the plain Pico, or add --boot-rom."
        )


@contextmanager
def powered_pico(
    image: Path, buses: Buses, boot_rom: Path | None = None, beyond_flash: bytes = b""
) -> Iterator[Pico]:
    """With an empty drive, as after its first `.uf2`."""
    contents = {"flash": _flash_of(image) + beyond_flash} | ({"rom": _rom_of(boot_rom)} if boot_rom else {})
    package = install.locate("pico").parent
    with (
        tempfile.TemporaryDirectory(prefix="eupnea-") as scratch,
        tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as complaints,
    ):
        for name, content in contents.items():
            Path(scratch, name).write_bytes(content)
        node = subprocess.Popen(
            ["node", _MAIN, package, *(Path(scratch, name) for name in contents)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
            encoding="utf-8",
            cwd=package,  # Windows cannot delete a folder that a process is in, and ours may be scratch
            **APART,
        )
        with suppress(BrokenPipeError), node:
            try:
                yield Pico(node, complaints, buses)
            finally:
                node.kill()


def _flash_of(image: Path) -> bytes:
    flash = bytearray(b"\xff" * len(_FLASH))
    with image.open("rb") as file:
        payloads = uf2.payloads(file.read(4 * len(_FLASH)), [_RP2040_FAMILY])
    if not payloads:
        raise UserError(f"{image} is no whole image for a Pico. Download a .uf2 of MicroPython for one.")
    for address, data in payloads:
        if address not in _FLASH or address + len(data) > _FLASH.stop:
            raise UserError(f"{image} does not fit a Pico's 2 MB of flash. Use an image for the plain Pico.")
        flash[address - _FLASH.start : address - _FLASH.start + len(data)] = data
    return bytes(flash)


def _rom_of(path: Path) -> bytes:
    """Its bytes, or a list of its words in hexadecimal, as rp2040js's repository has."""
    with path.open("rb") as file:
        rom = file.read(_LARGEST_ROM_FILE_BYTES)
    if len(rom) != _ROM_BYTES:
        rom = b"".join(
            int(word, 16).to_bytes(4, "little") for word in re.findall(rb"0x[0-9a-fA-F]{8}\b", rom)
        )
    if len(rom) != _ROM_BYTES or rom[_ROM_MARK] != b"Mu\x01":
        raise UserError(f"{path} is no boot ROM of an RP2040. Leave out --boot-rom: it is not needed.")
    return rom
