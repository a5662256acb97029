"""What a board in maintenance is and has, and whether the firmware suits it."""

from dataclasses import dataclass
from typing import Any

from eupnea_host.board.catalog import Kind
from eupnea_host.board.remote import Remote
from eupnea_host.util.errors import UserError

_OLDEST = (1, 24)
# By bits 10 to 13 of `sys.implementation._mpy`
_ARCHITECTURES = dict(
    enumerate("x86 x64 armv6 armv6m armv7m armv7em armv7emsp armv7emdp xtensa xtensawin rv32imc".split(), 1)  # noqa: SIM905
)
_MPY_VERSION = (6, 3)
_LOOK = """import gc, os, sys
gc.collect()
heap = gc.mem_free()
try:
    from ulab import __version__ as ulab
except ImportError:
    ulab = ""
def walk(folder):
    for entry in os.ilistdir(folder):
        path = folder + "/" + entry[0] if folder else entry[0]
        if entry[1] & 0x4000:
            yield path + "/", 0
            if path.split("/")[0] in ("eupnea", "fixed_tables"):
                yield from walk(path)
        else:
            yield path, os.stat(path)[6]
about = sys.implementation
"""
_FACTS = (
    "(tuple(about.version)[:3], sys.platform, getattr(about, '_machine', ''), getattr(about, '_mpy', 0), "
    "ulab, heap, tuple(os.statvfs(os.getcwd())), dict(walk('')))"
)


@dataclass(frozen=True)
class Inventory:
    version: tuple[int, ...]
    platform: str
    machine: str
    mpy: int
    ulab: str  # its version, or empty
    heap_bytes: int
    drive: tuple[int, ...]  # as `statvfs` gives it
    sizes: dict[str, int]  # of the files at the top and in Eupnea's folders; a folder ends with a slash

    def describe(self) -> str:
        ulab = f"ulab {self.ulab}" if self.ulab else "no ulab"
        return f"MicroPython {'.'.join(map(str, self.version))} with {ulab}, on {self.machine}"

    def check_kind(self, kind: Kind) -> None:
        if self.platform not in kind.platforms or kind.chip not in self.machine.replace("-", ""):
            raise UserError(f"This board is no {kind.title}: it has {self.describe()}. Correct --board.")

    def check(self, kind: Kind) -> None:
        self.check_kind(kind)
        newer = kind.how_to_get_ulab()
        if self.version[:2] < _OLDEST:
            raise UserError(f"The board has {self.describe()}, and Eupnea needs 1.24 or later. {newer}")
        version = (self.mpy & 255, self.mpy >> 8 & 3)
        if version != _MPY_VERSION:
            raise UserError(
                f"The board loads .mpy version {version[0]}.{version[1]}, and Eupnea makes 6.3. {newer}"
            )


def architecture_of(mpy: int) -> str | None:
    """None for a MicroPython that runs no machine code."""
    return _ARCHITECTURES.get(mpy >> 10 & 15)


def take_inventory(remote: Remote) -> Inventory:
    remote.run(_LOOK)
    facts: tuple[Any, ...] = remote.value(_FACTS)
    return Inventory(*facts)
