"""A table's rows as numbers, a chunk at a time."""

import itertools
import math
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

import numpy as np

from eupnea_host.recording.cells import is_comment, is_text, to_number
from eupnea_host.recording.clock import is_clock
from eupnea_host.recording.grid import Grid, Row, bad_line
from eupnea_host.recording.limits import MOST_IDLE_LINES
from eupnea_host.recording.source import CHUNK_ROWS, Chunk, Pick, Vector

_HALF_A_NUMBER = re.compile(r"[-+]?[\d.,]+[eE][-+]?|[-+]?\.|\+")
_MOST_FOOTER_ROWS = 50
_BATCH_ROWS = 128  # as text, a row takes ten times the memory


@dataclass(frozen=True)
class Field:
    pick: Pick
    parse: Callable[[str], float] = to_number


def sample_rows(
    path: Path,
    grid: Grid,
    is_unended: Callable[[], bool],
    remarks: list[str],
    empties: deque[tuple[int, int]],
) -> Iterator[Row]:
    """Those that hold a sample, each as wide as the heading. `is_unended` is true at a last, open line.

    `empties` gets each line that follows rows of empty cells, and their number: they may stand for time.
    """
    width = len(grid.signals)
    last = empty = 0
    for line, cells in _above_footer(grid, remarks):
        if not (text := "".join(cells).strip()) or is_comment(cells[0]) or cells in grid.headings:
            if line - last > MOST_IDLE_LINES:
                what = f"{MOST_IDLE_LINES:,} lines have passed with no sample"
                raise bad_line(path, line, what, "Remove them")
            empty += bool(last and not text and max(1, len(cells)) >= width)
            continue
        if empty:
            empties.append((line, empty))
        last, empty = line, 0
        if is_unended() and (len(cells) < width or _HALF_A_NUMBER.fullmatch(cells[-1])):
            remarks.append(unfinished(line))
            return
        if len(cells) < width:
            if grid.is_aligned:
                raise bad_line(
                    path, line, "it has fewer cells than the heading", "Write NaN in an empty cell"
                )
            cells += [""] * (width - len(cells))
        elif len(cells) > width and (more := "".join(cells[width:]).strip()) and not is_comment(more):
            raise bad_line(
                path,
                line,
                "it has more cells than the heading",
                "Name every column, and quote any decimal commas",
            )
        yield line, cells


def _above_footer(grid: Grid, remarks: list[str]) -> Iterator[Row]:
    """Under the last sample, a few rows may have words where its time was, such as `Mean`."""
    is_timed = bool(grid.signals) and grid.signals[0].role == "time"
    held: list[Row] = []
    has_begun = False
    for row in grid.rows:
        first = row[1][0] if row[1] else ""
        if first[:1].isdigit():
            has_begun = is_timed
        elif has_begun and len(held) < _MOST_FOOTER_ROWS and _is_footer(first, bool(held)):
            held.append(row)
            continue
        if held:
            yield from held
            held = []
        yield row
    if held:
        remarks.append(
            f'The rows from line {held[0][0]} on ("{held[0][1][0][:40]}") were taken for a footer.'
        )


def _is_footer(cell: str, is_within: bool) -> bool:
    if is_comment(cell) or not cell.strip():
        return is_within
    return is_text(cell) and not any(map(str.isdigit, cell.lstrip(" '[+-")[:1])) and not is_clock(cell)


def unfinished(line: int) -> str:
    return f"Line {line}, the last, is unfinished and was left out."


def numbers(path: Path, rows: Iterator[Row], fields: Sequence[Field]) -> Iterator[Chunk]:
    """A column for each field, and last the line's number."""

    def batches() -> Iterator[Chunk]:
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            lines, texts = zip(*batch, strict=True)
            cells = (list(map(itemgetter(each.pick.signal.place), texts)) for each in fields)
            columns = [_column(path, field, own, lines) for field, own in zip(fields, cells, strict=True)]
            yield np.array([*columns, lines], float).T

    converted = batches()
    while parts := list(itertools.islice(converted, CHUNK_ROWS // _BATCH_ROWS)):
        chunk = np.vstack(parts)
        for field, values in zip(fields, chunk.T, strict=False):
            if not field.pick.extra and (row := _first_grouped(values)) is not None:
                what = (
                    f"{field.pick.signal} has {values[row]:.3f} among whole numbers, so it may mean thousands"
                )
                raise bad_line(path, int(chunk[row, -1]), what, "Save it with no thousands separator")
        yield chunk


def _first_grouped(values: Vector) -> int | None:
    """Where 998, 999 go on as 1,000 or 1.000. Read as decimals, the peaks would be a thousand times small."""
    sizes = np.where(np.isfinite(values), abs(values), 0)
    is_part = sizes % 1 != 0
    parts = sizes[is_part]
    if not len(parts) or parts.min() < 1 or parts.max() >= 100 or not ((sizes > 500) & (sizes < 1000)).any():
        return None
    has_three_places = (parts.round(3) == parts).all() and (parts.round(2) != parts).any()
    return int(is_part.argmax()) if has_three_places and parts.min() < 1.5 and sizes.max() < 1000 else None


def _column(path: Path, field: Field, cells: Sequence[str], lines: Sequence[int]) -> list[float]:
    is_plain = field.parse is to_number
    if is_plain:
        with suppress(ValueError):
            return list(map(float, cells))
    values = []
    for cell, line in zip(cells, lines, strict=True):
        try:
            try:
                values.append(float(cell.replace(",", ".")) if is_plain else field.parse(cell))
            except ValueError:
                values.append(field.parse(cell))
        except ValueError:
            if not field.pick.extra:
                name = field.pick.signal.name[:40] or field.pick.signal
                what = f'{name} is "{cell.strip()[:40]}", which is not a {"number" if is_plain else "time"}'
                remedy = (
                    "Write all times alike" if field.pick.role == "time" else "Leave an invalid sample empty"
                )
                raise bad_line(
                    path, line, what, f"{remedy}, and remove any row that is not a sample"
                ) from None
            values.append(math.nan)
    return values
