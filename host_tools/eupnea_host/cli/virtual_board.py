"""eupnea virtual-board"""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from eupnea.config.params import CHOICES
from eupnea_host.cli import flags
from eupnea_host.util.errors import UserError


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "virtual-board", "run the firmware behind a serial port, and print the port", run
    )
    played = parser.add_mutually_exclusive_group()
    played.add_argument("recording", nargs="?", type=Path, metavar="RECORDING", help="played in a loop")
    flags.add_scenario(played, "adult", "adult")
    flags.add_reading(parser)
    parser.add_argument(
        "--speed", type=flags.within(0.1, 100), default=1, metavar="N", help="times real time"
    )
    pico = parser.add_argument_group("an emulated Pico, in place of a runtime")
    pico.add_argument("--image", type=Path, metavar="FILE", help="the .uf2 of MicroPython to boot")
    pico.add_argument(
        "--sensors", type=Path, metavar="FILE", help="how it is wired (default: as its example)"
    )
    pico.add_argument("--boot-rom", type=Path, metavar="FILE", help="the chip's own (default: a stand-in)")
    flags.add_firmware(parser, "ulab")
    flags.add_analyses(parser, CHOICES["capnogram_model"])


def run(arguments: Namespace) -> int:
    from eupnea_host.board.virtual.serving import Playback, serve_on_pico, serve_on_runtime

    chosen = flags.overrides_of(arguments).with_capnogram_model(arguments.capnogram_model).in_force()
    _check_flags(arguments, chosen.file)
    if arguments.recording:
        reading = flags.reading_of(arguments)
        playback = Playback.of_recording(
            arguments.recording, reading, chosen.barometric_mmhg, arguments.speed
        )
    else:
        playback = Playback.of_scenario(arguments.scenario, arguments.speed)
    with suppress(KeyboardInterrupt):
        if arguments.image:
            serve_on_pico(playback, arguments.image, arguments.sensors, arguments.boot_rom)
        else:
            serve_on_runtime(playback, arguments.runtime, chosen.file)
    return 0


def _check_flags(arguments: Namespace, params: bytes) -> None:
    if not arguments.image and (arguments.sensors or arguments.boot_rom):
        raise UserError("--sensors and --boot-rom are for an emulated Pico. Add --image FILE.uf2.")
    if arguments.image and arguments.runtime != "ulab":
        raise UserError("An emulated Pico runs its --image. Leave out --runtime.")
    if arguments.image and params:
        raise UserError("An emulated Pico starts with an empty drive. Give it settings with `eupnea upload`.")
