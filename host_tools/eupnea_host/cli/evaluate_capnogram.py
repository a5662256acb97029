"""eupnea evaluate capnogram"""

from argparse import Namespace
from pathlib import Path

from eupnea_host.cli import flags
from eupnea_host.cli.printing import print_result
from eupnea_host.util.terminal import note


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "capnogram", "compare the methods of fitting: time, error and variation", run
    )
    flags.add_recordings(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="plot the fits and memberships: .png, .svg or .pdf"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, not tables")
    flags.add_labels(parser)
    flags.add_settings(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.methods.capnogram import plot
    from eupnea_host.methods.capnogram.evaluate import evaluate
    from eupnea_host.util.plots import check_target

    if arguments.output:
        check_target(arguments.output, plot.MAKER)
    evaluation = evaluate(
        arguments.recordings,
        reading=flags.reading_of(arguments),
        labels=arguments.labels,
        overrides=flags.overrides_of(arguments),
    )
    print_result(evaluation, as_json=arguments.json)
    if arguments.output:
        plot.draw(arguments.output, evaluation)
        note(f"Wrote {arguments.output}")
    else:
        note("For a plot of the fits and memberships, add -o FILE.png.")
    return 0
