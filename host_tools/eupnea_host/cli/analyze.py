"""eupnea analyze"""

import csv
import json
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from eupnea_host.analysis import batch, outputs, tables, text
from eupnea_host.analysis.progress import Progress
from eupnea_host.analysis.result import Failure, Outcome, Result
from eupnea_host.analysis.run import Request
from eupnea_host.model.breath_table import COLUMNS, as_object
from eupnea_host.model.protocol import Message, report_error
from eupnea_host.recording.folder import expand
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import replacing
from eupnea_host.util.terminal import note, printable


def run(arguments: Namespace) -> int:
    paths = expand(arguments.recordings, Reading.of(arguments))
    places = outputs.plan(paths, arguments)
    request = Request.of(arguments, paths)
    as_json = arguments.json or arguments.all
    outcomes: list[Outcome] = []
    with batch.jobs_for(paths, request, arguments.jobs) as works, Progress(len(paths), as_json) as progress:
        for path, work in zip(paths, works, strict=True):
            try:
                outcome: Outcome = _take(path, work, places.get(path), arguments, progress)
            except Exception as error:
                if len(paths) == 1 or isinstance(error, BrokenPipeError):
                    raise
                outcome = Failure(path, batch.problem_of(path, error))
            outcomes.append(outcome)
            with progress.telling_of(path):
                _tell(outcome, places.get(path), as_json)
    failed = sum(isinstance(outcome, Failure) for outcome in outcomes)
    if failed < len(paths):  # or older tables would be replaced by empty ones
        if len(paths) > 1 and not as_json:
            print("", *text.file_lines(outcomes), sep="\n", flush=True)
        _write(outcomes, arguments)
    if failed:
        raise UserError(f"{failed} of {len(paths)} recordings could not be analysed; the reasons are above.")
    return 0


def _take(
    path: Path, work: batch.Job, table: Path | None, arguments: Namespace, progress: Progress
) -> Result:
    """Writes and prints its breaths as they come."""
    with ExitStack() as stack:
        writer = csv.writer(stack.enter_context(replacing(table)), lineterminator="\n") if table else None
        if writer:
            writer.writerow(column.name for column in COLUMNS)

        def take(message: Message) -> None:
            report_error(message)
            progress.follow(message)
            if message.kind == "row" and writer:
                writer.writerow(column.cell(message.fields) for column in COLUMNS)
            if message.kind == "row" and (arguments.json or arguments.all):
                print(json.dumps(as_object(message.fields) | {"file": str(path)}))
            elif arguments.all:
                print(json.dumps({"type": message.kind} | message.fields | {"file": str(path)}))

        return work(take)


def _tell(outcome: Outcome, table: Path | None, as_json: bool) -> None:
    if isinstance(outcome, Failure):
        note(f"eupnea: {outcome.problem}")
        return
    if as_json:
        for remark in text.remarks(outcome):
            note(f"{outcome.path}: {remark}")
    else:
        print(printable(outcome.path))
        for line in text.lines(outcome):
            print(" ", printable(line), flush=True)
    if table:
        note(f"Wrote {table}")


def _write(outcomes: Sequence[Outcome], arguments: Namespace) -> None:
    for kind in tables.KINDS:
        if path := getattr(arguments, kind.flag):
            rows = [row for outcome in outcomes for row in kind.rows(outcome)]
            with replacing(path) as file:
                csv.writer(file, lineterminator="\n").writerows([kind.columns, *map(tables.cells, rows)])
            note(f"Wrote {path}")
            if kind is tables.PERIODS and not rows:
                note("It has no periods, since there are no marks. Give them with --marks FILE.")
    if arguments.report:
        from eupnea_host.analysis.report import page

        page.write(arguments.report, outcomes, arguments)
