"""eupnea calibrate"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable

from eupnea.core.channels import NAMES
from eupnea_host.cli import flags


def add_parser(commands: flags.Commands) -> None:
    calibrate = commands.add_parser(
        "calibrate", help="calibrate a board's sensors, and store the result there"
    )
    kinds = calibrate.add_subparsers(title="what to calibrate", metavar="WHAT", required=True)

    def kind(name: str, purpose: str, seconds: int = 0) -> ArgumentParser:
        parser = flags.command(kinds, name, purpose, run)
        parser.set_defaults(what=name)
        flags.add_port(parser)
        if seconds:
            parser.add_argument(
                "--seconds",
                type=flags.within(2, 600),
                default=seconds,
                metavar="N",
                help=f"default: {seconds}",
            )
        return parser

    zero = kind("zero", "the zero of flow and pressure, with the sensors off the patient", 3)
    zero.add_argument("channel", nargs="?", choices=("flow", "pressure"), help="default: both")
    syringe = kind("syringe", "the gain of flow, from full strokes of a syringe", 40)
    syringe.add_argument(
        "--volume-ml", type=flags.within(5, 10_000), required=True, metavar="N", help="the syringe's"
    )
    kind("co2", "have a Capnostat zero itself, in room air")
    adc = kind("adc", "an analogue input, from two known values; with none, print its counts", 3)
    adc.add_argument("channel", choices=NAMES[:3])
    adc.add_argument("--values", type=_pair(-327, 327), metavar="A,B", help="in mmHg, L/min or cmH2O")
    adc.add_argument("--counts", type=_pair(0, 65535), metavar="A,B", help="at those values (default: ask)")
    kind("belts", "the belts' volume, from quiet breaths through the flow sensor", 60)
    forget = kind("forget", "remove a calibration")
    forget.add_argument("channel", choices=NAMES)


def run(arguments: Namespace) -> int:
    from eupnea_host.board import calibration_steps as steps
    from eupnea_host.board.serial_link import find_port
    from eupnea_host.board.watch import watching

    port = arguments.port or find_port()
    if arguments.what == "forget":
        steps.store(port, steps.forget(arguments.channel))
        return 0
    with watching(port) as watch:
        match arguments.what:
            case "zero":
                changes = steps.zero(watch, arguments.channel, arguments.seconds)
            case "syringe":
                changes = steps.syringe(watch, arguments.volume_ml, arguments.seconds)
            case "co2":
                changes = steps.co2(watch)
            case "adc":
                changes = steps.adc(
                    watch, arguments.channel, arguments.values, arguments.counts, arguments.seconds
                )
            case _:
                changes = steps.belts(watch, arguments.seconds)
    steps.store(port, changes)
    return 0


def _pair(low: float, high: float) -> Callable[[str], list[object]]:
    def convert(text: str) -> list[object]:
        if text.count(",") != 1:
            raise ArgumentTypeError(f'give two numbers, such as 0,38.5, not "{text}"')
        return [flags.within(low, high)(word) for word in text.split(",")]

    return convert
