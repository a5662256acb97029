"""The command line of the commands that deal with a real board."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eupnea.core.channels import NAMES
from eupnea_host.cli.argument_kinds import command, within
from eupnea_host.util.paths import board_names


def add_board_commands(commands: Any) -> None:
    wiring = command(commands, "wiring", "check a choice of sensors and pins, and print its wiring table")
    add_wiring(wiring, required=True, default="the board's example")
    wiring.add_argument("-o", "--output", type=Path, metavar="FILE", help="write it as a TOML file to edit")

    flash = command(commands, "flash", "install the firmware on a board")
    add_wiring(flash, required=True, default="those on the board, or else its example")
    add_port(flash)
    flash.add_argument("--image", type=Path, metavar="FILE", help="first install this MicroPython image")
    flash.add_argument("--drive", type=Path, metavar="FOLDER", help="a Pico's UF2 drive, if it is not found")
    flash.add_argument("--frozen", action="store_true", help="use the firmware that is frozen into the image")

    upload = command(commands, "upload", "install a parameter file, or show, save or roll back the board's")
    what = upload.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "params", nargs="?", type=Path, metavar="PARAMS", help="from `eupnea params` or `train`"
    )
    what.add_argument("--show", action="store_true", help="print the board's settings")
    what.add_argument("--download", type=Path, metavar="FILE", help="save the board's file")
    what.add_argument("--rollback", action="store_true", help="go back to the file before")
    add_port(upload)

    _add_calibrate(commands)
    add_port(command(commands, "silence", "silence the alarms that are sounding, for two minutes"))

    doctor = command(commands, "doctor", "check the runtimes, the ports, and a board's sensors")
    doctor.add_argument("--install", action="store_true", help="install the runtimes that are missing")
    doctor.add_argument("--port", help="check only this board, and restart it if it is not measuring")


def add_port(parser: ArgumentParser) -> None:
    parser.add_argument("--port", help="default: the only USB serial port")


def add_wiring(parser: Any, *, required: bool, default: str) -> None:
    parser.add_argument("--board", choices=board_names(), required=required, help="the kind of board")
    parser.add_argument("--sensors", type=Path, metavar="FILE", help=f"a TOML file (default: {default})")


def _add_calibrate(commands: Any) -> None:
    calibrate = commands.add_parser(
        "calibrate", help="calibrate a board's sensors, and store the result there"
    )
    kinds = calibrate.add_subparsers(title="what to calibrate", metavar="WHAT", required=True)

    def kind(name: str, purpose: str, seconds: int = 0) -> ArgumentParser:
        parser = command(kinds, name, purpose)
        parser.set_defaults(module="calibrate", what=name)
        add_port(parser)
        if seconds:
            parser.add_argument(
                "--seconds", type=within(2, 600), default=seconds, metavar="N", help=f"default: {seconds}"
            )
        return parser

    zero = kind("zero", "the zero of flow and pressure, with the sensors off the patient", 3)
    zero.add_argument("channel", nargs="?", choices=("flow", "pressure"), help="default: both")
    syringe = kind("syringe", "the gain of flow, from full strokes of a syringe", 40)
    syringe.add_argument(
        "--volume-ml", type=within(5, 10_000), required=True, metavar="N", help="the syringe's"
    )
    kind("co2", "have a Capnostat zero itself, in room air")
    adc = kind("adc", "an analogue input, from two known values; with none, print its counts", 3)
    adc.add_argument("channel", choices=NAMES[:3])
    adc.add_argument("--values", type=_pair(-327, 327), metavar="A,B", help="in mmHg, L/min or cmH2O")
    adc.add_argument("--counts", type=_pair(0, 65535), metavar="A,B", help="at those values (default: ask)")
    kind("belts", "the belts' volume, from quiet breaths through the flow sensor", 60)
    forget = kind("forget", "remove a calibration")
    forget.add_argument("channel", choices=NAMES)


def _pair(low: float, high: float) -> Callable[[str], list[float]]:
    def convert(text: str) -> list[float]:
        if text.count(",") != 1:
            raise ArgumentTypeError(f'give two numbers, such as 0,38.5, not "{text}"')
        return [within(low, high)(word) for word in text.split(",")]

    return convert
