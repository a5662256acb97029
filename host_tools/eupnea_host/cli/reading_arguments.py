"""The flags that say what a recording does not."""

from argparse import ArgumentParser

from eupnea_host.cli.argument_kinds import within


def add_reading(parser: ArgumentParser) -> None:
    parser.add_argument("--rate", type=within(25, 2000), metavar="HZ", help="of a file with no time column")
    parser.add_argument(
        "--channel",
        action="append",
        default=[],
        metavar="ROLE=NAME[:UNIT]",
        help="which column is which, by name or number, such as flow=net_flow:mL/s or time=1:ms; "
        "flow=-NAME turns it over, and flow=none leaves it out; may be repeated",
    )
