"""A table as text: its signals and its rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from eupnea_host.recording.signals import Signal
from eupnea_host.util.errors import UserError

Row = tuple[int, list[str]]  # with its line's number
SPACES = " "
_WORD = re.compile(r'"([^"]*)"|(\S+)')


@dataclass
class Grid:
    signals: list[Signal]
    rows: Iterator[Row]
    rate_hz: float | None = None  # that a title row states
    start: datetime | None = None
    saved: datetime | None = None  # soon after the recording, which dates its times of day
    timing: str = ""  # where the times were made by the reader, how
    is_aligned: bool = False  # by spaces, so that a missing cell would move the others
    headings: list[list[str]] = field(default_factory=list)  # they come again where files were joined
    qualifiers: list[list[str]] = field(default_factory=list)  # other rows of the heading, as wide as it


def split_rows(path: Path, lines: Iterable[str], separator: str, first_line: int) -> Iterator[Row]:
    if separator == SPACES:
        for number, line in enumerate(lines, first_line):
            yield number, [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield first_line - 1 + reader.line_num, cells
    except csv.Error as error:
        raise bad_line(
            path, first_line - 1 + reader.line_num, str(error), "Look for an unclosed quote"
        ) from None


def bad_line(path: Path, line: int, what: str, remedy: str) -> UserError:
    return UserError(f"{path}, line {line}: {what}. {remedy}.")
