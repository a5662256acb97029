"""The command line of `eupnea bench`."""

from pathlib import Path
from typing import Any

from eupnea_host.cli.argument_kinds import add_channels, add_rate, add_scenario, command, some_of, within
from eupnea_host.cli.board_arguments import add_wiring

SECTIONS = ("cost", "fit", "kernels", "pace", "agreement", "soak", "desk", "peers")


def add_bench(commands: Any) -> None:
    bench = command(commands, "bench", "measure cost, heap, speed and endurance, each beside its budget")
    where = bench.add_mutually_exclusive_group()
    where.add_argument(
        "--runtime", help="a Cortex-M image's path, a MicroPython binary's, or native (the default)"
    )
    where.add_argument("--port", help="measure on this board, which stops monitoring meanwhile")
    bench.add_argument("--only", type=some_of(SECTIONS), metavar="A,B", help="some of " + ", ".join(SECTIONS))
    bench.add_argument("--full", action="store_true", help="the whole soak: 24 hours, and 1,000 breaths")
    bench.add_argument(
        "--recordings", type=Path, metavar="FOLDER", help="real recordings, on which to compare the peers"
    )
    case = bench.add_argument_group("one case", "Any of these prints the cost of that case alone.")
    add_scenario(case, "adult")
    add_rate(case)
    case.add_argument("--params", type=Path, metavar="FILE", help="a file from `eupnea params` or `train`")
    add_channels(case, "in place of the scenario's, some of")
    add_wiring(case, required=False, default="the board's example")
    case.add_argument("--seconds", type=within(20, 600), metavar="N", help="default: 60")
