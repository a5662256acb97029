"""eupnea demo"""

from argparse import Namespace

from eupnea_host.cli import flags


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(commands, "demo", "live readings from a simulated patient", run)
    flags.add_scenario(parser, "tour on the screen, and adult in lines")
    flags.add_watching(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.live.demo import run_demo

    return run_demo(
        arguments.scenario,
        arguments.seconds,
        plain=arguments.plain,
        record=arguments.record,
        force=arguments.force,
    )
