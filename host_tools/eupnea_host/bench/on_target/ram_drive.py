"""A drive in a board's heap, so that the benchmark can be imported there and yet nothing is written."""

import io
import sys

import vfs

files: "dict[str, bytes]" = {}


class _Drive:
    def mount(self, read_only: bool, format_first: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        if path in files:
            return (0x8000,) + (0,) * 9
        if any(name.startswith(path + "/") for name in files):
            return (0x4000,) + (0,) * 9
        raise OSError(2)

    def open(self, path: str, mode: str) -> io.BytesIO:
        return io.BytesIO(files.pop(path))  # a module is read once, and its heap is then free


def mount() -> None:
    vfs.mount(_Drive(), "/bench")
    sys.path.insert(0, "/bench")
    if "eupnea_host" in sys.modules:  # on the virtual board, which is itself part of that package
        sys.modules["eupnea_host"].__path__ = "/bench/eupnea_host"  # type: ignore[assignment]


def unmount() -> None:
    vfs.umount("/bench")
