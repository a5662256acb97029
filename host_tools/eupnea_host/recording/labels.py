"""The table that says whose each recording is, and the files of marks that it may name."""

import csv
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from eupnea_host.recording import names
from eupnea_host.recording.cells import SEPARATORS, is_comment, plain_name, to_number
from eupnea_host.recording.formats.file import read_lines
from eupnea_host.util.errors import UserError

_MOST_ROWS = 100_000
_MOST_MARKS = 500_000
_MOST_TITLE_ROWS = 50


@dataclass(frozen=True)
class Labelled:
    subject: str
    marks: Path | None = None
    label: str = ""


def subjects_of(recordings: Sequence[Path], table: Path | None) -> dict[Path, str]:
    return {path: each.subject for path, each in labels_of(recordings, table).items()}


def labels_of(recordings: Sequence[Path], table: Path | None) -> dict[Path, Labelled]:
    """Without a table, each recording is its own subject. One named twice counts once."""
    places = {path.resolve(): path for path in reversed(recordings)}
    if table is None:
        return {path: Labelled(str(path)) for path in reversed(places.values())}
    by_place, by_name = defaultdict(set), defaultdict(set)
    places.pop(table.resolve(), None)  # it may lie in the recordings' folder, as may the marks
    for record in read_records(table, ("file", "subject"), _MOST_ROWS):
        file, marks = (record.get(key, "").replace("\\", "/") for key in ("file", "marks"))
        if file and record.get("subject") and "\0" not in file + marks:
            labelled = Labelled(
                record["subject"], table.parent / marks if marks else None, record.get("label", "")
            )
            by_place[(table.parent / file).resolve()].add(labelled)
            by_name[names.stem(Path(file))].add(labelled)
            if labelled.marks:
                places.pop(labelled.marks.resolve(), None)
    if not places:
        raise UserError(f"There is no recording here, only {table} or its marks. Name the recordings.")
    labels = {}
    for path in reversed(places.values()):
        found = by_place[path.resolve()] or by_name[names.stem(path)]
        if len(found) != 1:
            problem = "more than one subject, label or file of marks" if found else "no subject"
            raise UserError(
                f"{table} gives {problem} for {path}. Give it one row, or leave the recording out."
            )
        (labels[path],) = found
    return labels


def read_marks(path: Path) -> list[float]:
    marks_s = set()
    for number, record in enumerate(read_records(path, ("expiration_s",), _MOST_MARKS)):
        cell = record.get("expiration_s", "")
        if is_comment(next(iter(record.values()), "")) or (number == 0 and plain_name(cell) == "s"):
            continue
        try:
            mark_s = to_number(cell)
        except ValueError:
            mark_s = math.inf
        if mark_s < 0 or mark_s == math.inf:
            raise UserError(f'{path} has "{cell[:40]}" for a mark. Give seconds from the first sample.')
        if not math.isnan(mark_s):
            marks_s.add(mark_s)
    if not marks_s:
        raise UserError(f"{path} has no marks. Put a time under expiration_s for each breath.")
    return sorted(marks_s)


def read_records(table: Path, wanted: Sequence[str], most_rows: int) -> list[dict[str, str]]:
    with closing(read_lines(table)) as source:
        lines = list(itertools.islice(source, most_rows + 1))
    if len(lines) > most_rows:
        raise UserError(f"{table} has over {most_rows:,} rows. Give a table of {' and '.join(wanted)} alone.")
    readings = []
    for separator in SEPARATORS:
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        for number, row in enumerate(rows[:_MOST_TITLE_ROWS]):
            if set(wanted) <= set(heading := [plain_name(cell) for cell in row]):
                readings.append((heading, rows[number + 1 :]))
                break
    if not readings:
        raise UserError(f"{table} has no columns named {' and '.join(wanted)}. Name them in its heading.")
    # In a table of one column, a comma is a decimal mark: so the reading with the fewest stray cells wins.
    heading, rows = min(readings, key=lambda r: sum(any(row[len(r[0]) :]) for row in r[1]))
    return [dict(zip(heading, map(str.strip, row), strict=False)) for row in rows]
