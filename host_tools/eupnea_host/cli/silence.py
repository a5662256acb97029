"""eupnea silence"""

from argparse import Namespace

from eupnea_host.board.serial_link import find_port
from eupnea_host.board.watch import watching
from eupnea_host.util.terminal import printable


def run(arguments: Namespace) -> int:
    with watching(arguments.port or find_port()) as watch:
        watch.command("silence")
        watch.until(lambda message: message.kind == "status")
    alarms = ", ".join(watch.latest.alarms())
    silent = watch.latest.status.get("silence_s")
    print(printable(f"Silent for two minutes: {alarms}" if alarms and silent else "No alarm was sounding."))
    return 0
