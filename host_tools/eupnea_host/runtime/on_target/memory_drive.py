"""A read-only drive for a Cortex-M image that has none, over files that the emulator put in memory.

An index comes first, with a line for each file's name, offset and size. Offsets count from its end.
"""

import io

import uctypes
import vfs


class _File(io.IOBase):
    def __init__(self, address: int, size: int) -> None:
        self.data = uctypes.bytearray_at(address, size)  # for a reader that must not allocate
        self._rest = memoryview(self.data)

    def readinto(self, buffer: bytearray) -> int:
        count = min(len(buffer), len(self._rest))
        buffer[:count] = self._rest[:count]
        self._rest = self._rest[count:]
        return count

    def ioctl(self, request: int, argument: int) -> int:
        return 0 if request == 4 else -22  # close, and nothing else


class _Drive:
    def __init__(self, address: int, index_bytes: int) -> None:
        self._index = uctypes.bytearray_at(address, index_bytes)
        self._files_address = address + index_bytes

    def mount(self, read_only: bool, format_first: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        return (0x8000 if self._find(path)[0] else 0x4000,) + (0,) * 9

    def open(self, path: str, mode: str) -> _File:
        return _File(*self._find(path))

    def _find(self, path: str) -> "tuple[int, int]":
        """A file's address and size, or (0, 0) for a folder."""
        # Searched in place: the firmware collects often while it loads, so garbage here is slow.
        index = self._index
        at = index.find(b"\n" + path.encode() + b" ")
        if at >= 0:
            _, offset, size = bytes(index[at : index.find(b"\n", at + 1)]).split()
            return self._files_address + int(offset), int(size)
        if index.find(b"\n" + path.encode() + b"/") < 0:
            raise OSError(2)
        return 0, 0


def mount(address: int, index_bytes: int) -> None:
    vfs.mount(_Drive(address, index_bytes), "/lib")
