"""eupnea monitor"""

from argparse import Namespace

from eupnea_host.live.connection import Connection
from eupnea_host.live.readout import JsonReadout, PlainReadout
from eupnea_host.live.session import has_screen, recorder_for, watch


def run(arguments: Namespace) -> int:
    connection = Connection(arguments.port, recorder_for(arguments))
    if arguments.json or arguments.all:
        return watch(connection, JsonReadout(everything=arguments.all), arguments.seconds)
    return watch(
        connection, None if has_screen() and not arguments.plain else PlainReadout(), arguments.seconds
    )
