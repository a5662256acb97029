"""eupnea evaluate mechanics"""

from argparse import Namespace
from pathlib import Path

from eupnea_host.cli import flags
from eupnea_host.cli.printing import print_result
from eupnea_host.util.terminal import note


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "mechanics", "compare static P-V curves with holds, a compliance or points", run
    )
    flags.add_recordings(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="plot the loops and curves: .png, .svg or .pdf"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, not tables")
    parser.add_argument(
        "--compliance-ml-per-cmh2o", type=flags.within(0.1, 500), metavar="N", help="of a test lung, if known"
    )
    parser.add_argument(
        "--points", type=Path, metavar="TABLE", help="static points: a CSV of volume_ml and pressure_cmh2o"
    )
    flags.add_labels(parser)
    flags.add_settings(parser)
    flags.add_mechanics(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.methods.mechanics import plot
    from eupnea_host.methods.mechanics.evaluate import evaluate
    from eupnea_host.util.plots import check_target

    if arguments.output:
        check_target(arguments.output, plot.MAKER)
    evaluation = evaluate(
        arguments.recordings,
        reading=flags.reading_of(arguments),
        labels=arguments.labels,
        overrides=flags.overrides_of(arguments),
        points=arguments.points,
        compliance_ml_per_cmh2o=arguments.compliance_ml_per_cmh2o,
    )
    print_result(evaluation, as_json=arguments.json)
    if not evaluation.with_curves():
        note("No breath has a static curve, so there is nothing to compare or plot.")
    elif arguments.output:
        plot.draw(arguments.output, evaluation)
        note(f"Wrote {arguments.output}")
    else:
        note("For a plot of the loops and curves, add -o FILE.png.")
    return 0
