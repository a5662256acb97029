"""A file's lines, whatever its compression, encoding and line ends. A spreadsheet's rows are lines too."""

import io
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from eupnea_host.recording.limits import LONGEST_LINE
from eupnea_host.recording.unpack import HEAD_BYTES, Unpacked, Workbook, damaged, unpacked
from eupnea_host.util.errors import UserError

# Among all code pages, a few accented letters are too little to choose by.
_ENCODINGS = ["utf_8", "cp1252", "latin_1", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le"]
_ENCODINGS += ["utf_32_be"]
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_LARGEST_TABLE_BYTES = 50 * 10**6


def read_lines(path: Path) -> Generator[str, None, None]:
    """Of a small table with names in it. It must be whole, and all of it decides the encoding."""
    try:
        with unpacked(path) as stream:
            data = io.BufferedReader(stream).read(_LARGEST_TABLE_BYTES + 1)
    except Workbook:
        yield from sheet_lines(path, None)
        return
    if stream.is_cut:
        raise damaged(path, stream.packing)
    if len(data) > _LARGEST_TABLE_BYTES:
        raise UserError(
            f"{path} is over {_LARGEST_TABLE_BYTES // 10**6} MB. Check that it is the right table."
        )
    yield from _decoded(path, io.BytesIO(data), data)


def lines_of(path: Path, stream: Unpacked, remarks: list[str]) -> Generator[str, None, None]:
    """Of a recording, which is streamed and may have been cut short."""
    end = max(0, len(stream.head) - 1) // 4 * 4
    while end and stream.head[end] > 127:
        end -= 4  # so that the sample ends between two characters
    for line in _decoded(path, io.BufferedReader(stream, HEAD_BYTES), stream.head[:end]):
        if not stream.is_cut or line.endswith("\n"):
            yield line
    if stream.is_cut:
        remarks.append("The compressed file is unfinished. It was read as far as it goes.")


def sheet_lines(path: Path, remarks: list[str] | None) -> Iterator[str]:
    from eupnea_host.recording import sheet  # loads its library

    return sheet.lines(path, remarks)


def first_line(path: Path) -> str:
    """In lower case. Empty for what is no text file."""
    if path.is_file():
        with suppress(UserError), unpacked(path) as stream, closing(lines_of(path, stream, [])) as lines:
            return next(lines, "").lower()
    return ""


def is_table_of(path: Path, columns: Sequence[str]) -> bool:
    """Whether its first line names them all."""
    heading = first_line(path)
    return all(name in heading for name in columns)


def _decoded(path: Path, binary: io.BufferedReader | io.BytesIO, sample: bytes) -> Iterator[str]:
    if sample.startswith(_OLD_EXCEL):
        raise UserError(f"{path} is an old or locked spreadsheet. Save it as .xlsx or CSV.")
    text = io.TextIOWrapper(binary, _encoding(sample), errors="replace")
    line = text.readline(LONGEST_LINE + 1).removeprefix("\N{BYTE ORDER MARK}").removeprefix("ï»¿")
    while line:
        if len(line) > LONGEST_LINE or (len(line) == LONGEST_LINE and not line.endswith("\n")):
            raise UserError(
                f"{path} has a line of over {LONGEST_LINE:,} characters. "
                "Save it as CSV with one row for each sample."
            )
        yield line
        line = text.readline(LONGEST_LINE + 1).removeprefix(
            "\N{BYTE ORDER MARK}"
        )  # of files that were joined


def _encoding(sample: bytes) -> str:
    if sample.isascii() and b"\0" not in sample:  # as most are, and the library is slow to load
        return "utf_8"
    from charset_normalizer import from_bytes

    # Its measure of mess is made for prose, so no table is turned down by it, and UTF-8 wins if it fits.
    matches = from_bytes(sample, cp_isolation=_ENCODINGS, threshold=100, preemptive_behaviour=False)
    return min(matches, key=lambda each: each.encoding != "utf_8" or b"\0" in sample[:4]).encoding
