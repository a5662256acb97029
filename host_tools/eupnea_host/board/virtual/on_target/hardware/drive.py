"""The board's drive, in memory. As with FAT, a power cut leaves a file short or a rename half done."""

import io

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_ENOENT, _EACCES, _EEXIST, _EISDIR, _ENOSPC = 2, 13, 17, 21, 28
_FOLDER, _FILE = 0x4000, 0x8000
_BLOCK_BYTES = 512


class PowerCut(BaseException):
    pass


class File(io.IOBase):
    def __init__(self, drive: "Drive", path: str, mode: str) -> None:
        self._drive = drive
        self._path = path
        self._is_text = "b" not in mode
        self._at = 0

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def close(self) -> None:
        pass

    def ioctl(self, request: int, argument: int) -> int:
        return 0 if request == 4 else -22  # close, and nothing else

    def read(self, count: int = -1) -> "Any":
        data = self._take(count)
        return data.decode() if self._is_text else data

    def readinto(self, buffer: bytearray) -> int:
        data = self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readline(self, most: "int | None" = -1) -> "Any":
        length = self._drive.files[self._path].find(b"\n", self._at) + 1 - self._at
        limits = [limit for limit in (length, most) if limit and limit > 0]
        return self.read(min(limits) if limits else -1)

    def write(self, data: "Any") -> int:
        self._drive.append(self._path, data.encode() if isinstance(data, str) else bytes(data))
        return len(data)

    def _take(self, count: int) -> bytes:
        data = self._drive.files[self._path]
        data = data[self._at :] if count < 0 else data[self._at : self._at + count]
        self._at += len(data)
        return data


class Drive:
    """MicroPython can mount it. Paths are kept without a leading slash."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.folders = {""}
        self.size_bytes = 1408 * 1024
        self.writes = 0
        self.cut_at = -1  # the write during which the power fails

    def mount(self, read_only: bool, format_first: bool) -> None:
        pass

    def chdir(self, path: str) -> None:
        if _plain(path):
            raise OSError(_EACCES)

    def getcwd(self) -> str:
        return "/"

    def statvfs(self, path: str) -> "tuple[int, ...]":
        free = self._free_blocks()
        return (_BLOCK_BYTES, _BLOCK_BYTES, self.size_bytes // _BLOCK_BYTES, free, free, 0, 0, 0, 0, 255)

    def stat(self, path: str) -> "tuple[int, ...]":
        path = _plain(path)
        if path not in self.folders and path not in self.files:
            raise OSError(_ENOENT)
        return (
            _FILE if path in self.files else _FOLDER,
            0,
            0,
            0,
            0,
            0,
            len(self.files.get(path, b"")),
            0,
            0,
            0,
        )

    def ilistdir(self, path: str) -> "Iterator[tuple[str, int, int, int]]":
        self.stat(path)
        inside = [
            each for each in list(self.folders) + list(self.files) if each and _parent(each) == _plain(path)
        ]
        return iter(
            [(each.split("/")[-1], self.stat(each)[0], 0, self.stat(each)[6]) for each in sorted(inside)]
        )

    def open(self, path: str, mode: str) -> File:
        path = _plain(path)
        if path in self.folders:
            raise OSError(_EISDIR)
        if "w" in mode or ("a" in mode and path not in self.files):
            self.stat(_parent(path))
            self._write()
            self.files[path] = b""
        self.stat(path)
        return File(self, path, mode)

    def append(self, path: str, data: bytes) -> None:
        if len(data) > self._free_blocks() * _BLOCK_BYTES + -len(self.files[path]) % _BLOCK_BYTES:
            raise OSError(_ENOSPC)
        for half in (data[: len(data) // 2], data[len(data) // 2 :]):
            self._write()
            self.files[path] += half

    def mkdir(self, path: str) -> None:
        path = _plain(path)
        if path in self.folders or path in self.files:
            raise OSError(_EEXIST)
        self.stat(_parent(path))
        self._write()
        self.folders.add(path)

    def rmdir(self, path: str) -> None:
        if list(self.ilistdir(path)) or not _plain(path) or _plain(path) in self.files:
            raise OSError(_EACCES)
        self._write()
        self.folders.remove(_plain(path))

    def remove(self, path: str) -> None:
        if self.stat(path)[0] == _FOLDER:
            raise OSError(_EISDIR)
        self._write()
        del self.files[_plain(path)]

    def rename(self, old: str, new: str) -> None:
        if self.stat(old)[0] == _FOLDER:
            raise OSError(_EISDIR)
        if _plain(new) in self.files:
            self.remove(new)
        self._write()
        self.files[_plain(new)] = self.files.pop(_plain(old))

    def _free_blocks(self) -> int:
        return self.size_bytes // _BLOCK_BYTES + sum(
            -len(data) // _BLOCK_BYTES for data in self.files.values()
        )

    def _write(self) -> None:
        self.writes += 1
        if self.writes == self.cut_at:
            raise PowerCut


def _plain(path: str) -> str:
    return "/".join(part for part in path.split("/") if part not in ("", "."))


def _parent(path: str) -> str:
    return "/".join(path.split("/")[:-1])
