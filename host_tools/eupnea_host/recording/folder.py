"""Which of a folder's files are recordings."""

import re
from collections.abc import Iterable
from itertools import permutations
from pathlib import Path

from eupnea_host.model.breath_table import COLUMNS
from eupnea_host.model.events import EVENT_COLUMNS
from eupnea_host.recording import names
from eupnea_host.recording.cells import SEPARATORS
from eupnea_host.recording.choice import named
from eupnea_host.recording.formats import open_source, wfdb_header
from eupnea_host.recording.reading import AS_FOUND, CHANNELS, Reading
from eupnea_host.recording.text import first_line, is_table_of
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

_ASIDE = re.compile(r"\.|~\$|(readme|licen[cs]e)\b", re.IGNORECASE)
_SEGMENT = re.compile(r"(?m)^([-\w]+) +\d+\s*$")
_LABELS = [mark.join(pair) for mark in SEPARATORS for pair in permutations(("file", "subject", "label"), 2)]
_MOST_NAMED = 5


def expand(paths: Iterable[Path], reading: Reading = AS_FOUND) -> list[Path]:
    """A folder stands for the recordings in it, tables of breaths, events and labels aside."""
    found = [each for path in paths for each in (recordings_in(path, reading) if path.is_dir() else [path])]
    return list(dict.fromkeys(found))


def is_breath_table(path: Path) -> bool:
    return is_table_of(path, [column.name for column in COLUMNS[:4]])


def recordings_in(folder: Path, reading: Reading) -> list[Path]:
    """Any CSV file counts, so that a bad one is told. A file of another kind must show a channel."""
    files = [p for p in sorted(folder.glob("[!.]*")) if names.stem(p) != p.name and not _is_other_table(p)]
    tables = [p for p in files if p.name.lower().endswith((".csv", ".csv.gz")) and p.name[:2] != "~$"]
    stems = {names.stem(p) for p in tables}
    parts = {name for p in files if p.suffix == ".hea" and p.is_file() for name in _segments(p)}
    passed_over: list[Path] = []
    for path in files:
        is_part = (header := wfdb_header(path)) and (header != path or path.stem in parts)
        if path in tables or is_part or _ASIDE.match(path.name) or not path.is_file():
            continue
        # One with a CSV file's name is taken for its export, or its original.
        is_new = names.stem(path) not in stems and _shows_a_channel(path, reading)
        (tables if is_new else passed_over).append(path)
    if passed_over:
        some = ", ".join(p.name for p in passed_over[:_MOST_NAMED]) + ", ..." * (
            len(passed_over) > _MOST_NAMED
        )
        note(f"Passed over in {folder}, as copies or as no recordings: {some}. To read one, name it.")
    if not tables:
        raise UserError(f"The folder {folder} has no .csv or other recordings. Name the files themselves.")
    return sorted(tables)


def _is_other_table(path: Path) -> bool:
    """A recording's title may have any words, but a heading has its separators too."""
    heading = first_line(path)
    if heading.startswith("file,status,") or any(pair in heading for pair in _LABELS):
        return True
    return is_breath_table(path) or is_table_of(path, EVENT_COLUMNS[:5])


def _segments(header: Path) -> list[str]:
    try:
        with header.open(encoding="ascii", errors="replace") as file:
            text = re.sub(r"(?m)^#.*\n", "", file.read(10**6))
    except OSError:
        return []
    return _SEGMENT.findall(text) if "/" in text.partition(" ")[0] else []


def _shows_a_channel(path: Path, reading: Reading) -> bool:
    try:
        with open_source(path) as source:
            if source.is_brief or {"file", "subject"} <= {each.bare for each in source.signals}:
                return False
            if any(each.numeric and each.hint in CHANNELS for each in source.signals):
                return True
            return any(named(source, role, text) for role, text in reading.by_role().items())
    except UserError:
        return path.suffix.lower() == ".hea"
