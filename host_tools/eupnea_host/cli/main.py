"""The `eupnea` command."""

import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from eupnea_host.cli.arguments import build_parser
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = build_parser()
    if not (sys.argv[1:] if argv is None else argv):
        parser.print_help(sys.stderr)
        return 2
    arguments = parser.parse_args(argv)
    # As Ctrl-C does, so that a runtime and a half-written file are cleared away.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status: int = importlib.import_module(f"eupnea_host.cli.{arguments.module}").run(arguments)
        sys.stdout.flush()
        return status
    except UserError as error:
        note(f"eupnea: {error}")
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        note(f"eupnea: {error.strerror or error}{place}. Check the path, its permissions and the free space.")
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 1
