"""eupnea monitor"""

from argparse import Namespace
from contextlib import suppress

from eupnea_host.readout import JsonReadout, PlainReadout
from eupnea_host.serial_link import find_port, listen, open_port


def run(arguments: Namespace) -> int:
    readout = JsonReadout(everything=arguments.all) if arguments.json or arguments.all else PlainReadout()
    with open_port(arguments.port or find_port()) as port, suppress(KeyboardInterrupt):
        for message in listen(port, arguments.seconds):
            readout.show(message)
    return 0
