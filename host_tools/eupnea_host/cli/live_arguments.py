"""The commands that show live readings."""

import math
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from eupnea_host.cli.argument_kinds import add_scenario, command, within
from eupnea_host.cli.board_arguments import add_port


def add_live_commands(commands: Any) -> None:
    demo = command(commands, "demo", "live readings from a simulated patient")
    add_scenario(demo, "tour on the screen, and adult in lines")
    _add_watching(demo)

    monitor = command(commands, "monitor", "show a board's readings")
    add_port(monitor)
    monitor.add_argument("--json", action="store_true", help="print each breath as JSON")
    monitor.add_argument("--all", action="store_true", help="print every message as JSON, samples too")
    _add_watching(monitor)


def _add_watching(parser: ArgumentParser) -> None:
    parser.add_argument("--plain", action="store_true", help="print a line for each breath, with no screen")
    parser.add_argument(
        "--record", type=Path, metavar="FILE", help="write a .csv or .csv.gz recording as it goes"
    )
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    parser.add_argument(
        "--seconds", type=within(0.1, 1e9), default=math.inf, metavar="N", help="stop after so long"
    )
