"""The table that says whose each recording is."""

import csv
import itertools
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from eupnea_host.errors import UserError
from eupnea_host.recording import names
from eupnea_host.recording.cells import SEPARATORS, plain_name
from eupnea_host.recording.text import read_lines

_MOST_ROWS = 100_000


def subjects_of(recordings: Sequence[Path], table: Path | None) -> dict[Path, str]:
    """Without a table, each recording is its own subject. One named twice counts once."""
    places = {path.resolve(): path for path in reversed(recordings)}
    places.pop(table.resolve() if table else Path(), None)  # it may lie in the recordings' folder
    paths = list(reversed(places.values()))
    if table is None:
        return {path: str(path) for path in paths}
    by_place, by_name = defaultdict(set), defaultdict(set)
    for file, subject in _read(table):
        by_place[(table.parent / file).resolve()].add(subject)
        by_name[names.stem(file)].add(subject)
    subjects = {}
    for path in paths:
        found = by_place[path.resolve()] or by_name[names.stem(path)]
        if len(found) != 1:
            problem = "more than one subject" if found else "no subject"
            raise UserError(
                f"{table} gives {problem} for {path}. Give it one row, or leave the recording out."
            )
        subjects[path] = min(found)
    return subjects


def _read(table: Path) -> list[tuple[Path, str]]:
    with closing(read_lines(table, exact=True)) as source:
        lines = list(itertools.islice(source, _MOST_ROWS + 1))
    if len(lines) > _MOST_ROWS:
        raise UserError(f"{table} has over {_MOST_ROWS:,} rows. Give --labels a table of files and subjects.")
    for separator in SEPARATORS:
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        for number, row in enumerate(rows[:50]):
            heading = [plain_name(cell) for cell in row]
            if {"file", "subject"} <= set(heading):
                records = (dict(zip(heading, map(str.strip, r), strict=False)) for r in rows[number + 1 :])
                pairs = ((record.get("file", ""), record.get("subject")) for record in records)
                return [(Path(f.replace("\\", "/")), s) for f, s in pairs if f and s and "\0" not in f]
    raise UserError(f"{table} has no columns named file and subject. Put both names in its heading.")
