"""An .xlsx sheet as lines with tabs, which are then read as any table is."""

import re
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import IO

from eupnea_host.util.errors import UserError

_COLUMN = re.compile(rb"""r\s*=\s*["']([A-Za-z]+)\d""")
_ROW = re.compile(rb"""r\s*=\s*["'][A-Za-z]*(\d{1,18})""")
_PIECE_BYTES = 1 << 20
_MOST_CELLS = 20 * 10**6


def lines(path: Path, remarks: list[str] | None) -> Iterator[str]:
    """Of the longest sheet, for a recording. Without `remarks`, of the first that has anything in it.

    A damaged file raises what zipfile does, or ValueError.
    """
    from python_calamine import CalamineSheet, CalamineWorkbook

    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            with archive.open(member) as part:  # reading it to its end checks its stated size
                _check_reach(path, part)
    chosen: CalamineSheet | None = None
    filled = 0
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for sheet in map(book.get_sheet_by_name, book.sheet_names):
                filled += bool(sheet.height)
                if sheet.height and (not chosen or (remarks is not None and sheet.height > chosen.height)):
                    chosen = sheet
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in its Rust is no Exception
        raise ValueError(path) from error
    if chosen and filled > 1 and remarks is not None:
        remarks.append(f'Of {filled} sheets, only the longest was read: "{chosen.name}".')
    for row in chosen.iter_rows() if chosen else ():
        # A CSV file that was opened with another separator has each of its lines in one cell.
        is_line = len(row) == 1 and isinstance(row[0], str) and row[0].isprintable()
        yield (str(row[0]) if is_line else "\t".join(map(_text, row))) + "\n"


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, str) and cell:
        return '"' + re.sub(r"[\r\n]", " ", cell).replace('"', '""') + '"'
    return str(cell)


def _check_reach(path: Path, part: IO[bytes]) -> None:
    """The library holds a sheet as a full rectangle, so one far cell could take all the memory."""
    rows = columns = 1
    piece, has_cells = b"", False
    while more := part.read(_PIECE_BYTES):
        piece = piece[-64:] + more
        has_cells |= b"sheetData" in piece
        rows = max([rows, *map(int, set(_ROW.findall(piece)))])
        for letters in set(_COLUMN.findall(piece)):
            columns = max(columns, sum((c - 64) * 26**k for k, c in enumerate(letters.upper()[:-6:-1])))
        if has_cells and rows * columns > _MOST_CELLS:
            raise UserError(f"{path} has a sheet that spans over {_MOST_CELLS:,} cells. Save it as CSV.")
