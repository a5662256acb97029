"""eupnea train capnogram"""

from argparse import Namespace

from eupnea_host.cli import flags
from eupnea_host.cli.printing import print_training


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "capnogram", "learn M3's memberships, and how firmly a fit holds to them", run
    )
    flags.add_recordings(parser)
    flags.add_params_output(parser)
    parser.add_argument("--json", action="store_true", help="print the held-out figures as JSON")
    parser.add_argument(
        "--from-scratch", action="store_true", help="start from a grid, not the default; needs many subjects"
    )
    flags.add_labels(parser)
    flags.add_settings(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.methods.capnogram.train import train

    training = train(
        arguments.recordings,
        arguments.output,
        reading=flags.reading_of(arguments),
        labels=arguments.labels,
        overrides=flags.overrides_of(arguments),
        from_scratch=arguments.from_scratch,
    )
    print_training(training, as_json=arguments.json)
    return 0
