"""A file's lines, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import zlib
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from eupnea_host.errors import UserError

LONGEST_LINE = 100_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip file",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"BZh": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
}
_AS_WINDOWS = "eupnea-cp1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def read_lines(path: Path, *, exact: bool = False) -> Generator[str, None, None]:
    """`exact` is for a file with names in it: a byte that is no UTF-8 is then read as Windows wrote it."""
    try:
        with path.open("rb") as raw:
            binary = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            # Otherwise only names and numbers in ASCII are used, so any other byte can be passed over.
            errors = _AS_WINDOWS if exact else "replace"
            with io.TextIOWrapper(binary, _encoding(path, binary.peek(64)[:64]), errors=errors) as text:
                while line := text.readline(LONGEST_LINE + 1):
                    if len(line) > LONGEST_LINE:
                        raise UserError(
                            f"{path} has a line of over {LONGEST_LINE:,} characters. "
                            "Save it as CSV with one row for each sample."
                        )
                    yield line
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise UserError(
            f"{path} is a damaged or unfinished gzip file. Copy it again from its source."
        ) from None
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def is_table_of(path: Path, columns: Sequence[str]) -> bool:
    """Whether its first line names them all."""
    if not path.is_file():
        return False
    with closing(read_lines(path)) as lines, suppress(UserError):
        heading = next(lines, "").lower()
        return all(name in heading for name in columns)
    return False


def _encoding(path: Path, start: bytes) -> str:
    for mark, what in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise UserError(f"{path} is {what}. Save it as CSV, plain or gzipped.")
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if start[0:3:2] == b"\0\0" else "utf-8-sig"
