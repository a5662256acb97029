"""A read-only drive for a Cortex-M image that has none, over files that the emulator put in memory.

Each is a line of its name and size, then its bytes. An empty line ends them.
"""

import io

import uctypes
import vfs


class _File(io.IOBase):
    def __init__(self, address: int, size: int) -> None:
        self._rest = memoryview(uctypes.bytearray_at(address, size))

    def readinto(self, buffer: bytearray) -> int:
        count = min(len(buffer), len(self._rest))
        buffer[:count] = self._rest[:count]
        self._rest = self._rest[count:]
        return count

    def ioctl(self, request: int, argument: int) -> int:
        return 0 if request == 4 else -22  # close, and nothing else


class _Drive:
    def __init__(self, address: int) -> None:
        self._address = address

    def mount(self, read_only: bool, format_first: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        return (0x8000 if self._find(path)[0] else 0x4000,) + (0,) * 9

    def open(self, path: str, mode: str) -> _File:
        return _File(*self._find(path))

    def _find(self, path: str) -> "tuple[int, int]":
        """A file's address and size, or (0, 0) for a folder."""
        at = self._address
        while True:
            line = uctypes.bytes_at(at, 100).split(b"\n")[0]
            if not line:
                raise OSError(2)
            name, size = line.decode().split()
            at += len(line) + 1
            if name == path:
                return at, int(size)
            if name.startswith(path + "/"):
                return 0, 0
            at += int(size)


def mount(address: int) -> None:
    vfs.mount(_Drive(address), "/lib")
