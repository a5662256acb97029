"""eupnea wiring"""

from argparse import Namespace
from pathlib import Path

from eupnea_host.cli import flags
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "wiring", "check a choice of sensors and pins, and print its wiring table", run
    )
    flags.add_wiring(parser, required=True, default="the board's example")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write it as a TOML file to edit")


def run(arguments: Namespace) -> int:
    from eupnea_host.board.catalog import kind_named
    from eupnea_host.board.wiring import read_wiring
    from eupnea_host.util.output import holds_data, replacing

    wiring = read_wiring(kind_named(arguments.board), arguments.sensors)
    if arguments.output:
        if holds_data(arguments.output):
            raise UserError(
                f"{arguments.output} is there already. Give -o a new name, or check it with --sensors."
            )
        with replacing(arguments.output) as file:
            file.write(wiring.text)
        note(f"Wrote {arguments.output}")
    print(f"{wiring.kind.title}: {', '.join(wiring.channels)}")
    for pin, end in wiring.table():
        print(f"  {pin:8}{end}")
    for remark in wiring.remarks():
        note(remark)
    return 0
