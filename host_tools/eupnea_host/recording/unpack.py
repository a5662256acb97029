"""A file's bytes, whatever its compression."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from eupnea_host.recording import limits
from eupnea_host.util.errors import UserError

HEAD_BYTES = 65_536
_LEAST_AHEAD_BYTES = 500_000
_MOST_AHEAD_BYTES = 64 * 10**6
_WARY_PACKING = 20
_ZIP = b"PK\x03\x04"
_PACKINGS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
# zipfile tells a password and an unknown method by RuntimeError, and a bad name or offset by ValueError.
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_COMPANIONS = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e)|\.(json|md|pdf)$", re.IGNORECASE)


class Workbook(UserError):
    """The zip file is a spreadsheet."""


class Unpacked(io.RawIOBase):
    """Ends quietly where a packed stream is cut short, with `is_cut` set."""

    def __init__(self, path: Path, packed: io.BufferedReader, stream: Any, packing: str) -> None:
        self.packing = packing
        self.is_cut = False
        self._path, self._packed, self._stream = path, packed, stream
        self._given = 0
        self._held = b""
        if packing in _PACKINGS and packed.seekable():
            self._look_ahead()
        while len(self._held) < HEAD_BYTES and (more := self._more(HEAD_BYTES - len(self._held))):
            self._held += more
        self.head = self._held

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._held[: len(buffer)] or self._more(len(buffer))
        self._held = self._held[len(data) :]
        buffer[: len(data)] = data
        return len(data)

    def _look_ahead(self) -> None:
        """While it shrinks as no samples do, so that it is refused now and not after hours of analysis."""
        while self._more(HEAD_BYTES) and self._given < _MOST_AHEAD_BYTES:
            if _LEAST_AHEAD_BYTES < self._given < _WARY_PACKING * self._packed.tell():
                break
        self._stream.seek(0)
        self._given, self.is_cut = 0, False

    def _more(self, most: int) -> bytes:
        try:
            data: bytes = b"" if self.is_cut else self._stream.read1(most)
        except EOFError:
            self.is_cut = True
            return b""
        except DAMAGE as error:
            raise (
                damaged(self._path, self.packing) if self.packing else _unreadable(self._path, error)
            ) from None
        self._given += len(data)
        if self.packing:
            taken = self._packed.tell() if self._packed.seekable() else self._given  # a pipe cannot tell
            check_packing(self._path, self._given, taken, limits.MOST_UNPACKED_BYTES)
        return data


@contextmanager
def unpacked(path: Path) -> Iterator[Unpacked]:
    with ExitStack() as stack:
        try:
            packed = stack.enter_context(path.open("rb"))
            start = packed.peek(8)
        except (OSError, ValueError) as error:
            raise _unreadable(path, error) from None
        stream, packing = packed, ""
        if start.startswith(_ZIP):
            stream, packing = _only_member(path, packed, stack), "zip"
        for name, (mark, opener) in _PACKINGS.items():
            if re.match(mark, start):
                stream, packing = stack.enter_context(opener(packed)), name
        yield Unpacked(path, packed, stream, packing)


def check_packing(path: Path, unpacked_bytes: int, packed_bytes: int, most_bytes: int) -> None:
    if unpacked_bytes > most_bytes:
        raise UserError(f"{path} unpacks to over {most_bytes // 10**9} GB. Split it, and save it as CSV.")
    if unpacked_bytes > max(limits.FREELY_PACKED_BYTES, limits.MOST_PACKING * packed_bytes):
        raise UserError(
            f"{path} unpacks to over {limits.MOST_PACKING} times its size, which samples do not. "
            "If it is a recording, unpack it first."
        )


def damaged(path: Path, kind: str) -> UserError:
    return UserError(f"{path} is a damaged or unfinished {kind} file. Copy it again from its source.")


def _unreadable(path: Path, error: Exception) -> UserError:
    return UserError(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.")


def _only_member(path: Path, packed: io.BufferedReader, stack: ExitStack) -> Any:
    try:
        archive = stack.enter_context(zipfile.ZipFile(packed))
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            raise Workbook(f"{path} is a spreadsheet. Save it as CSV.")
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise UserError(f"{path} is a document or a spreadsheet, but no .xlsx. Save it as .xlsx or CSV.")
        members = [
            each for each in archive.infolist() if each.file_size and not _COMPANIONS.search(each.filename)
        ]
        if len(members) != 1:
            some = ", ".join(PurePosixPath(each.filename).name[:40] for each in members[:5]) or "none"
            raise UserError(f"{path} must hold one recording, and it has {some}. Unpack it first.")
        (member,) = members
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile unpacks the other methods with no bound on memory.
            raise UserError(f"{path} has a password, or an unusual compression. Unpack it first.")
        check_packing(path, member.file_size, member.compress_size, limits.MOST_UNPACKED_BYTES)
        return stack.enter_context(archive.open(member))
    except DAMAGE:
        raise damaged(path, "zip or spreadsheet") from None
