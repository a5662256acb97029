"""What `eupnea monitor` and `eupnea demo` share: the choice of screen or lines, and the recording."""

import os
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from eupnea_host.live.connection import Connection
from eupnea_host.live.readout import JsonReadout, PlainReadout
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

if TYPE_CHECKING:
    from eupnea_host.live.recorder import Recorder


def has_screen() -> bool:
    """Textual draws on standard error, and in characters that only Unicode has."""
    at_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))
    return at_terminal and os.environ.get("TERM") != "dumb" and sys.stderr.encoding.lower().startswith("utf")


def recorder_for(path: Path | None, *, force: bool) -> "Recorder | None":
    if path is None:
        if force:
            raise UserError("--force replaces the file that --record names. Give both, or neither.")
        return None
    from eupnea_host.live.recorder import Recorder

    return Recorder(path, overwrite=force)


def watch(
    connection: Connection,
    readout: PlainReadout | JsonReadout | None,
    seconds: float,
    is_over: Callable[[], bool] = lambda: False,
    caption: Callable[[], str] | None = None,
) -> int:
    """On the screen, if there is no `readout`. Gives the exit status."""
    recorder, status = connection.recorder, 0
    # The port first, so that a wrong name leaves no file and replaces none.
    with connection, recorder or nullcontext(), suppress(KeyboardInterrupt):
        if readout is None:
            from eupnea_host.live.console.app import show

            status = show(connection, seconds, is_over, caption)
        else:
            for message in connection.messages(seconds, is_over, note, note if recorder else None):
                readout.show(message)
                if is_over():
                    break
    if recorder:
        for text in (
            [] if readout else connection.remarks
        ) + recorder.notes():  # the screen has gone with its own
            note(text)
        if recorder.problem:
            raise UserError(recorder.problem)
        if recorder.seconds:
            note(f"Recorded {recorder.seconds:.1f} s in {recorder.path}")
    return status
