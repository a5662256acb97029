"""eupnea silence"""

from argparse import Namespace

from eupnea_host.cli import flags
from eupnea_host.util.terminal import printable


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(commands, "silence", "silence the alarms that are sounding, for two minutes", run)
    flags.add_port(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.board.serial_link import find_port
    from eupnea_host.board.watch import watching

    with watching(arguments.port or find_port()) as watch:
        watch.command("silence")
        watch.until(lambda message: message.kind == "status")
    alarms = ", ".join(watch.latest.alarms())
    silent = watch.latest.status.get("silence_s")
    print(printable(f"Silent for two minutes: {alarms}" if alarms and silent else "No alarm was sounding."))
    return 0
