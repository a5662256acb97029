"""The Puritan Bennett 840's waveform: `flow, pressure` at 50 Hz, with BS and BE around each breath."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime

from eupnea_host.recording.channels import derived, recognise
from eupnea_host.recording.formats.file import File
from eupnea_host.recording.formats.table import Table
from eupnea_host.recording.formats.table.rows import Layout, Row
from eupnea_host.recording.reading import LONGEST_GAP_S

_RATE_HZ = 50
_BREATH = re.compile(r"BS, ?S: ?(\d{1,9})")
_SAMPLE = re.compile(r"(?:^|, ?)(-?\d+\.\d\d), ?(-?\d+\.\d\d)$")
_STAMP = re.compile(r"(\d{4})-(\d\d)-(\d\d)[- ](\d\d)[-:](\d\d)[-:](\d\d)\.(\d{6})")
_NUMBERS = 65_536
_UNKNOWN_GAP_S = 10


def recognises(file: File) -> bool:
    head = file.head
    return any(map(_BREATH.search, head)) and any(_SAMPLE.search(line.strip()[-40:]) for line in head)


def read(file: File) -> Table:
    signals = [recognise("flow", "L/min"), recognise("pressure", "cmH2O"), derived("time"), derived("event")]
    rows = _rows(file.lines(), file.remarks)
    return Table(file, Layout(signals, rows, start=_stamp(file.head[0]), timing=f"a PB-840's {_RATE_HZ} Hz"))


def _stamp(line: str) -> datetime | None:
    if found := _STAMP.match(line):
        with suppress(ValueError):
            year, month, day, hour, minute, second, part = map(int, found.groups())
            return datetime(year, month, day, hour, minute, second, part)
    return None


def _rows(lines: Iterable[str], remarks: list[str]) -> Iterator[Row]:
    count = began = 0
    breath = stamp = breath_stamp = None
    mark = ""
    for number, line in enumerate(lines, 1):
        line = line.replace("\0", "").strip()
        stamp = _stamp(line) or stamp
        cells: list[str] = []
        if found := _BREATH.search(line):
            if breath is not None and (missing := (int(found[1]) - breath - 1) % _NUMBERS):
                length_s = (count - began) / _RATE_HZ
                gap_s = (stamp - breath_stamp).total_seconds() - length_s if stamp and breath_stamp else 0
                if not 0 < gap_s < LONGEST_GAP_S:
                    gap_s = missing * length_s if missing * length_s < LONGEST_GAP_S else _UNKNOWN_GAP_S
                    remark = "Breaths are missing, so times after the first such mark are estimates."
                    remarks += [remark] * (remark not in remarks)
                count += max(1, round(gap_s * _RATE_HZ))
                mark = f"breaths missing between {breath} and {found[1]}"
            breath, began, breath_stamp, stamp = int(found[1]), count, stamp, None
        elif (sample := _SAMPLE.search(line[-80:])) or ("," in line and not line.endswith("BE")):
            # A row that the serial line garbled still took its 20 ms.
            cells = [*(sample.groups() if sample else ("", "")), str(count / _RATE_HZ), mark]
            count, mark = count + 1, ""
        yield number, cells
