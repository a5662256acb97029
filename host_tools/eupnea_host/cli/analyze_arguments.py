"""The flags with which `analyze` makes a study of recordings."""

import math
from argparse import ArgumentParser
from pathlib import Path

from eupnea_host.cli.argument_kinds import within


def add_study(analyze: ArgumentParser) -> None:
    study = analyze.add_argument_group("a study", "Times are seconds from a recording's first sample.")
    seconds = within(0, 1e9)
    study.add_argument("--from", dest="from_s", type=seconds, default=0.0, metavar="S", help="begin here")
    study.add_argument("--to", dest="to_s", type=seconds, default=math.inf, metavar="S", help="end here")
    for flag, purpose in (
        ("--exclude", "leave out the spans in this table of start_s and end_s"),
        ("--marks", "take the marks from this table of time_s and text"),
        ("--events", "write the apneas, alarms and marks as a CSV table"),
        ("--periods", "write a CSV row of medians for each period between marks"),
        ("--summary", "write a CSV row of medians for each recording"),
        ("--report", "write a web page with plots: NAME.html"),
    ):
        study.add_argument(flag, type=Path, metavar="FILE", help=purpose)
    study.add_argument(
        "--jobs",
        type=within(1, 1024, int),
        metavar="N",
        help="recordings at once (default: one for each core)",
    )
