"""eupnea upload"""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eupnea_host.cli import flags
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note, printable

if TYPE_CHECKING:
    from eupnea_host.board.stored import Stored


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "upload", "install a parameter file, or show, save or roll back the board's", run
    )
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "params", nargs="?", type=Path, metavar="PARAMS", help="from `eupnea params` or `train`"
    )
    what.add_argument("--show", action="store_true", help="print the board's settings")
    what.add_argument("--download", type=Path, metavar="FILE", help="save the board's file")
    what.add_argument("--rollback", action="store_true", help="go back to the file before")
    flags.add_port(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.board.serial_link import find_port
    from eupnea_host.board.stored import change, stored_on
    from eupnea_host.model import settings
    from eupnea_host.util.output import check_writable, holds_data, replacing_bytes

    chosen = settings.read(arguments.params)
    if arguments.download:
        check_writable(arguments.download)
        if holds_data(arguments.download):
            raise UserError(f"{arguments.download} is there already. Give --download a new name.")
    port = arguments.port or find_port()
    if arguments.params:
        change(port, lambda stored: _with_calibration(chosen, stored))
    elif arguments.rollback:
        change(port, _previous)
    else:
        with stored_on(port) as stored:
            if arguments.show:
                print("\n".join(map(printable, settings.describe(stored.settings()))))
            else:
                with replacing_bytes(arguments.download) as file:
                    file.write(stored.file or settings.dump({}))
                note(f"Wrote {arguments.download}")
    return 0


def _with_calibration(chosen: dict[str, Any], stored: "Stored") -> bytes:
    """A calibration belongs to the sensors, so a file that has none leaves the board's as it is."""
    from eupnea_host.board.remote import BoardError
    from eupnea_host.model import settings

    if "calibration" not in chosen:
        with suppress(BoardError):  # the board's may be unreadable
            if calibration := stored.calibration():
                note(f"Keeping the board's calibration of {', '.join(calibration)}.")
                chosen = chosen | {"calibration": calibration}
    return settings.dump(chosen)


def _previous(stored: "Stored") -> bytes:
    data = stored.previous()
    if data is None:
        raise UserError("The board has no earlier parameters to go back to. Upload a file.")
    return data
