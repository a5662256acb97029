"""eupnea doctor"""

from argparse import Namespace

from eupnea import __version__
from eupnea_host.cli import flags


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(commands, "doctor", "check the runtimes, the ports, and a board's sensors", run)
    parser.add_argument("--install", action="store_true", help="install the runtimes that are missing")
    parser.add_argument("--port", help="check only this board, and restart it if it is not measuring")


def run(arguments: Namespace) -> int:
    import platform
    from importlib.metadata import version

    from eupnea_host.board import diagnosis

    tools = ", ".join(f"{name} {version(name)}" for name in ("mpremote", "mpy-cross"))
    print(f"Eupnea {__version__} on Python {platform.python_version()}, with {tools}")
    if arguments.install or not arguments.port:
        diagnosis.check_runtimes(arguments.install)
    if arguments.port:
        return 0 if diagnosis.check_board(arguments.port) else 1
    if not arguments.install:
        diagnosis.check_ports()
    return 0
