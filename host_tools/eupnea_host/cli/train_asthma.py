"""eupnea train asthma"""

from argparse import Namespace

from eupnea_host.cli import flags
from eupnea_host.cli.printing import print_training
from eupnea_host.model import options


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(commands, "asthma", "learn an obstruction score from labelled capnograms", run)
    flags.add_params_output(parser)
    parser.add_argument(
        "--features",
        type=flags.checked(options.asthma_features),
        metavar="A,B",
        help="shape, all, or columns such as shape1,ar_percent (default: those that the rate moves least)",
    )
    flags.add_asthma_study(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.methods.asthma.train import train

    training = train(
        arguments.recordings,
        arguments.output,
        reading=flags.reading_of(arguments),
        labels=arguments.labels,
        overrides=flags.overrides_of(arguments),
        positive=arguments.positive,
        features=arguments.features,
    )
    print_training(training, as_json=arguments.json)
    return 0
