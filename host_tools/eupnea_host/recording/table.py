"""A recording's columns as numbers, a chunk at a time. NaN is an invalid sample."""

import csv
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eupnea_host.errors import UserError
from eupnea_host.recording.cells import SEPARATORS, are_units, is_comment, plain_name, to_number
from eupnea_host.recording.names import COLUMNS, TIME
from eupnea_host.recording.text import read_lines

Chunk = NDArray[np.float64]  # one row a sample: its time, then the channels

CHUNK_ROWS = 4096
LONGEST_GAP_S = 3600
_MOST_TITLE_ROWS = 50


class Table:
    def __init__(self, path: Path, channels: Sequence[str] | None = None) -> None:
        self.path = path
        self.remarks: list[str] = []
        self._lines = read_lines(path)
        self._last_line = ""
        try:
            self._header_line, self._separator, header = self._find_header()
            self.columns = self._choose_columns(header)
            if channels:
                self.columns = self._narrow(channels)
        except UserError:
            self.close()
            raise
        self._header = header
        self._places = [header.index(name) for name in (TIME, *self.columns)]

    def close(self) -> None:
        self._lines.close()

    def chunks(self) -> Iterator[Chunk]:
        rows = self._rows()
        while chunk := list(itertools.islice(rows, CHUNK_ROWS)):
            yield np.array(chunk)

    def _find_header(self) -> tuple[int, str, list[str]]:
        first = ""
        for number, line in enumerate(itertools.islice(self._lines, _MOST_TITLE_ROWS + 1), 1):
            first = first or line.strip()
            for separator in SEPARATORS:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
                names = [plain_name(cell) for cell in cells]
                if TIME in names:
                    return number, separator, names
        found = f'it begins "{first[:80]}"' if first else "it is empty"
        raise UserError(
            f"{self.path} has no {TIME} column: {found}. Its heading must name {TIME} and any of "
            f"{', '.join(COLUMNS)}."
        )

    def _choose_columns(self, header: list[str]) -> list[str]:
        chosen = [name for name in COLUMNS if name in header]
        others = ", ".join(name[:40] for name in header[:30] if name and name != TIME and name not in COLUMNS)
        if not chosen:
            raise UserError(
                f"{self.path} has no channel that Eupnea knows (it has {others or 'only ' + TIME}). "
                f"Name each column with its unit, as one of {', '.join(COLUMNS)}."
            )
        channels = [COLUMNS[name][0] if name in COLUMNS else name for name in header]
        for channel in (TIME, *(COLUMNS[name][0] for name in chosen)):
            if (
                sum(
                    c == channel and (n == TIME or n in COLUMNS)
                    for c, n in zip(channels, header, strict=True)
                )
                > 1
            ):
                raise UserError(
                    f"{self.path} has more than one {channel} column. Remove or rename all but one."
                )
        if others:
            self.remarks.append(f"Columns not used: {others}.")
        return chosen

    def _narrow(self, channels: Sequence[str]) -> list[str]:
        present = [COLUMNS[name][0] for name in self.columns]
        if absent := [channel for channel in channels if channel not in present]:
            raise UserError(f"{self.path} has no {absent[0]}. Give --channels some of {','.join(present)}.")
        return [name for name in self.columns if COLUMNS[name][0] in channels]

    def _remembered_lines(self) -> Iterator[str]:
        for line in self._lines:
            self._last_line = line
            yield line

    def _rows(self) -> Iterator[list[float]]:
        reader = csv.reader(self._remembered_lines(), delimiter=self._separator, skipinitialspace=True)
        width = len(self._header)
        last_s = None
        try:
            for cells in reader:
                if not "".join(cells).strip() or is_comment(cells[0]):
                    continue
                line = self._header_line + reader.line_num
                if len(cells) < width and not self._last_line.endswith("\n"):
                    self.remarks.append(f"Line {line}, the last, is unfinished and was left out.")
                    return
                if "".join(cells[width:]).strip():
                    raise self._bad(line, "it has more cells than the heading", "Quote any decimal commas")
                cells += [""] * (width - len(cells))
                try:
                    row = [float(cells[place]) for place in self._places]
                except ValueError:
                    if last_s is None and are_units([cells[p] for p in self._places], [TIME, *self.columns]):
                        continue
                    row = [self._number(cells, place, line) for place in self._places]
                if not math.isfinite(row[0]):
                    raise self._bad(line, f"{TIME} is missing", "Give every row its time, in seconds")
                if last_s is not None and not 0 < row[0] - last_s <= LONGEST_GAP_S:
                    raise self._bad_step(line, last_s, row[0])
                last_s = row[0]
                yield row
        except csv.Error as error:
            raise self._bad(
                self._header_line + reader.line_num, str(error), "Look for an unclosed quote"
            ) from None

    def _number(self, cells: list[str], place: int, line: int) -> float:
        text = cells[place].strip()
        try:
            return to_number(text)
        except ValueError:
            what = f'{self._header[place]} is "{text[:40]}", which is not a number'
            remedy = (
                "Give the time in seconds" if place == self._places[0] else "Leave an invalid sample empty"
            )
            raise self._bad(line, what, f"{remedy}, and remove any row that is not a sample") from None

    def _bad_step(self, line: int, last_s: float, time_s: float) -> UserError:
        what = f"{TIME} goes from {last_s:.12g} to {time_s:.12g}"
        if time_s == last_s:
            return self._bad(line, what, "Remove repeated rows, or save the times with more decimals")
        if time_s < last_s:
            return self._bad(line, what, "Sort the rows by time, or split the file there")
        return self._bad(line, f"{what}, a gap of over {LONGEST_GAP_S} s", "Split the file there")

    def _bad(self, line: int, what: str, remedy: str) -> UserError:
        return UserError(f"{self.path}, line {line}: {what}. {remedy}.")
