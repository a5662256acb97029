"""eupnea analyze"""

import csv
import json
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from eupnea.params import CHOICES
from eupnea_host import settings
from eupnea_host.apneas import EVENT_COLUMNS, event_row, is_events_table
from eupnea_host.breath_table import COLUMNS, as_object, is_breath_table
from eupnea_host.errors import UserError
from eupnea_host.output import check_writable, holds_data, replacing
from eupnea_host.protocol import Value
from eupnea_host.readout import report_error
from eupnea_host.recording import names
from eupnea_host.recording.frames import open_recording
from eupnea_host.runtimes.firmware import Adapter, replay, with_capnogram_model
from eupnea_host.runtimes.launch import Runtime, launch
from eupnea_host.summary import Summary
from eupnea_host.terminal import note, printable


def run(arguments: Namespace) -> int:
    paths = names.expand(arguments.recordings)
    several = len(paths) > 1 or arguments.recordings[0].is_dir()
    tables = _plan_tables(paths, arguments.output, several)
    chosen = settings.in_force(arguments)
    model = _desktop_model(arguments.capnogram_model, arguments.runtime)
    failed = 0
    with _events_table(arguments.events, tables) as events, launch(arguments.runtime) as runtime:
        for path in paths:
            try:
                events += _analyze(runtime, path, chosen, model, tables.get(path), arguments)
            except UserError as error:
                if len(paths) == 1:
                    raise
                note(f"eupnea: {error}")
                failed += 1
        failure = f"{failed} of {len(paths)} recordings could not be analysed; the reasons are above."
        if failed == len(paths):
            raise UserError(failure)  # before an older table of events is replaced
    if failed:
        raise UserError(failure)
    return 0


@contextmanager
def _events_table(path: Path | None, tables: dict[Path, Path]) -> Iterator[list[list[Value]]]:
    """Rows to add to, which are written at the end."""
    if path:
        check_writable(path)
        if (holds_data(path) and not is_events_table(path)) or path.resolve() in map(
            Path.resolve, tables.values()
        ):
            raise UserError(
                f"This would replace {path}, which is no table of events. Give --events another place."
            )
    rows: list[list[Value]] = []
    yield rows
    if path:
        with replacing(path) as file:
            csv.writer(file, lineterminator="\n").writerows([EVENT_COLUMNS, *rows])
        note(f"Wrote {path}")


def _desktop_model(name: str | None, runtime: str) -> Adapter | None:
    if name is None or name in CHOICES["capnogram_model"]:
        return None
    if runtime != "cpython":
        raise UserError(f"A board does not run {name}. Leave out --runtime, or choose m3 or fowler.")
    from eupnea_host.capnogram.models import DESKTOP_MODELS  # slow to import

    return with_capnogram_model(DESKTOP_MODELS[name])


def _plan_tables(paths: list[Path], output: str | None, several: bool) -> dict[Path, Path]:
    if output is None:
        return {}
    target = Path(output)
    if several or target.is_dir() or output.endswith(("/", os.sep)):
        if target.exists() and not target.is_dir():
            raise UserError(f"{target} is a file, and several recordings need a folder. Give -o a folder.")
        tables = {path: target / f"{names.stem(path)}.csv" for path in paths}
    else:
        tables = {paths[0]: target}
    taken: dict[str, Path] = {}
    for path, table in tables.items():
        if holds_data(table) and not is_breath_table(table):
            raise UserError(f"This would replace {table}, which is no breath table. Give -o another place.")
        if (other := taken.setdefault(table.name.casefold(), path)) != path:
            raise UserError(f"{other} and {path} would both be written to {table}. Analyse them apart.")
    return tables


def _analyze(
    runtime: Runtime,
    path: Path,
    chosen: settings.Settings,
    model: Adapter | None,
    table: Path | None,
    arguments: Namespace,
) -> list[list[Value]]:
    """Gives its rows of events."""
    summary = Summary(chosen.values["patient"])
    as_json = arguments.json or arguments.all
    with open_recording(path, chosen.barometric_mmhg, arguments.channels) as recording, ExitStack() as stack:
        writer = csv.writer(stack.enter_context(replacing(table)), lineterminator="\n") if table else None
        if writer:
            writer.writerow(column.name for column in COLUMNS)
        for message in replay(runtime, recording, chosen.file, model):
            summary.add(message)
            report_error(message)
            if message.kind == "row" and writer:
                writer.writerow(column.cell(message.fields) for column in COLUMNS)
            if message.kind == "row" and as_json:
                print(json.dumps(as_object(message.fields) | {"file": str(path)}))
            elif arguments.all:
                print(json.dumps({"type": message.kind} | message.fields | {"file": str(path)}))
    if as_json:
        for remark in summary.remarks(recording):
            note(f"{path}: {remark}")
    else:
        print(printable(path))
        for line in summary.lines(recording):
            print(" ", printable(line), flush=True)
    if table:
        note(f"Wrote {table}")
    return [event_row(apnea, path) for apnea in summary.apneas]
