"""Tells a file's format by its content, and opens the reader for it. Each library loads only when needed."""

import io
import re
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from eupnea_host.recording.source import Source
from eupnea_host.recording.table import Table
from eupnea_host.recording.text import lines_of, sheet_lines
from eupnea_host.recording.unpack import Workbook, unpacked

_EDF = re.compile(rb"0 {7}[^\n\r]{160}|\xffBIOSEMI")


def wfdb_header(path: Path) -> Path | None:
    """A record may be named by its header, its samples, or as WFDB's tools do, with no suffix."""
    if path.suffix == ".hea":
        return path
    if path.suffix == ".dat" or (path.name and not path.suffix and not path.exists()):
        return header if (header := path.with_suffix(".hea")).is_file() else None
    return None


@contextmanager
def open_source(path: Path, *, is_own: bool = False) -> Iterator[Source]:
    remarks: list[str] = []
    if header := wfdb_header(path):
        from eupnea_host.recording.wfdb_record import WfdbRecord

        yield WfdbRecord(header, remarks)
        return
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(unpacked(path))
        except Workbook:
            stream = None
        if not stream:
            yield Table(path, sheet_lines(path, remarks), remarks)
        elif _EDF.match(stream.head):
            from eupnea_host.recording.edf import Edf

            yield Edf(path, io.BufferedReader(stream), remarks)
        else:
            yield Table(
                path, stack.enter_context(closing(lines_of(path, stream, remarks))), remarks, is_own=is_own
            )
