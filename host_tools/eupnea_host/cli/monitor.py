"""eupnea monitor"""

from argparse import Namespace

from eupnea_host.cli import flags


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(commands, "monitor", "show a board's readings", run)
    flags.add_port(parser)
    parser.add_argument("--json", action="store_true", help="print each breath as JSON")
    parser.add_argument("--all", action="store_true", help="print every message as JSON, samples too")
    flags.add_watching(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.live.connection import Connection
    from eupnea_host.live.readout import JsonReadout, PlainReadout
    from eupnea_host.live.session import has_screen, recorder_for, watch

    connection = Connection(arguments.port, recorder_for(arguments.record, force=arguments.force))
    if arguments.json or arguments.all:
        return watch(connection, JsonReadout(everything=arguments.all), arguments.seconds)
    return watch(
        connection, None if has_screen() and not arguments.plain else PlainReadout(), arguments.seconds
    )
