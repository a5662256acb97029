"""eupnea flash"""

from argparse import Namespace
from pathlib import Path

from eupnea_host.cli import flags


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(commands, "flash", "install the firmware on a board", run)
    flags.add_wiring(parser, required=True, default="those on the board, or else its example")
    flags.add_port(parser)
    parser.add_argument("--image", type=Path, metavar="FILE", help="first install this MicroPython image")
    parser.add_argument("--drive", type=Path, metavar="FOLDER", help="a Pico's UF2 drive, if it is not found")
    parser.add_argument(
        "--frozen", action="store_true", help="use the firmware that is frozen into the image"
    )


def run(arguments: Namespace) -> int:
    from eupnea_host.board.catalog import kind_named
    from eupnea_host.board.flashing import flash

    flash(
        kind_named(arguments.board),
        sensors=arguments.sensors,
        port=arguments.port,
        image=arguments.image,
        drive=arguments.drive,
        frozen=arguments.frozen,
    )
    return 0
