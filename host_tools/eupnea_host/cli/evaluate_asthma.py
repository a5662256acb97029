"""eupnea evaluate asthma"""

from argparse import Namespace
from pathlib import Path

from eupnea_host.cli import flags
from eupnea_host.cli.printing import print_result
from eupnea_host.util.terminal import note


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "asthma", "Kazemi and Malarvili's study: which measures of shape tell asthma", run
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="plot the ROC curves and orders: .png, .svg or .pdf"
    )
    parser.add_argument(
        "--own-rate", action="store_true", help="the paper's coefficients at the files' rate, not 100 Hz"
    )
    parser.add_argument(
        "--clips",
        action="store_true",
        help="the paper's coefficients from each file's first 5 s (the default if all are under 6 s)",
    )
    flags.add_asthma_study(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.methods.asthma import plot
    from eupnea_host.methods.asthma.evaluate import evaluate
    from eupnea_host.util.plots import check_target

    if arguments.output:
        check_target(arguments.output, plot.MAKER)
    evaluation = evaluate(
        arguments.recordings,
        reading=flags.reading_of(arguments),
        labels=arguments.labels,
        overrides=flags.overrides_of(arguments),
        positive=arguments.positive,
        own_rate=arguments.own_rate,
        clips=arguments.clips,
    )
    print_result(evaluation, as_json=arguments.json)
    if arguments.output:
        plot.draw(arguments.output, evaluation)
        note(f"Wrote {arguments.output}")
    else:
        note("For the plots, add -o FILE.png.")
    return 0
