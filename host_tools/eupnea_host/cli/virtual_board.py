"""eupnea virtual-board"""

import shlex
import tempfile
import threading
from argparse import Namespace
from contextlib import suppress
from functools import partial
from pathlib import Path

from eupnea.core.channels import RATE_HZ
from eupnea_host.board import images
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.sensors_file import read_text
from eupnea_host.board.virtual.board import Source, VirtualBoard, pseudo_terminal, simulated
from eupnea_host.board.virtual.buses import Buses
from eupnea_host.board.virtual.pico import SerialPico
from eupnea_host.board.wiring import wire, wiring_for
from eupnea_host.model import settings
from eupnea_host.recording.frames import open_recording
from eupnea_host.recording.reading import Reading
from eupnea_host.runtime.install import RuntimeMissing
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.pico.chip import powered_pico
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

_JUDGED_FRAMES = 120 * RATE_HZ  # for a wrong sign or unit


def run(arguments: Namespace) -> int:
    chosen = settings.in_force(arguments)
    _check_flags(arguments, chosen.file)
    source: Source
    if arguments.recording:
        source = partial(
            open_recording, arguments.recording, chosen.barometric_mmhg, None, Reading.of(arguments)
        )
        what = str(arguments.recording)
        with source() as recording:
            next(recording.blocks(_JUDGED_FRAMES), None)
            recording.tell_doubts(arguments.recording)
    else:
        source, what = simulated(arguments.scenario), f"the simulated scenario {arguments.scenario}"
    with suppress(KeyboardInterrupt):
        if arguments.image:
            _on_pico(arguments, source, what)
        else:
            _on_runtime(arguments, source, what, chosen.file)
    return 0


def _check_flags(arguments: Namespace, params: bytes) -> None:
    if not arguments.image and (arguments.sensors or arguments.boot_rom):
        raise UserError("--sensors and --boot-rom are for an emulated Pico. Add --image FILE.uf2.")
    if arguments.image and arguments.runtime != "ulab":
        raise UserError("An emulated Pico runs its --image. Leave out --runtime.")
    if arguments.image and params:
        raise UserError("An emulated Pico starts with an empty drive. Give it settings with `eupnea upload`.")


def _on_runtime(arguments: Namespace, source: Source, what: str, params: bytes) -> None:
    try:
        with pseudo_terminal() as (terminal, port), launch(arguments.runtime) as runtime:
            board = VirtualBoard(runtime, source, params, terminal)
            print(port, flush=True)
            note(f"Playing {what} on the {arguments.runtime} runtime, until Ctrl-C.")
            note(f"Read it with: eupnea monitor --port {port}")
            board.run(arguments.speed, threading.Event())
    except RuntimeMissing as error:
        raise RuntimeMissing(f"{error} Or add --runtime cpython.") from None


def _on_pico(arguments: Namespace, source: Source, what: str) -> None:
    with source() as recording:
        channels = recording.channels
    kind = kind_named("pico")
    images.check(kind, arguments.image)
    # The virtual board's pins are those of the Pico's example.
    text = read_text(arguments.sensors) if arguments.sensors else wiring_for(channels).text
    wiring = wire(kind, text, arguments.sensors or "its wiring")
    with (
        powered_pico(arguments.image, Buses(wiring.parts, channels), arguments.boot_rom) as pico,
        pseudo_terminal() as (terminal, port),
        tempfile.TemporaryDirectory(prefix="eupnea-") as folder,
    ):
        sensors = arguments.sensors or Path(folder, "sensors.toml")
        if not arguments.sensors:
            sensors.write_text(text, "utf-8")
        print(port, flush=True)
        note(f"Playing {what} to the sensors of an emulated Pico, until Ctrl-C. Its drive is empty.")
        if unplugged := [name for name in wiring.channels if name not in channels]:
            note(f"It has no {', '.join(unplugged)}, so those sensors are unplugged.")
        note(f"Flash it with: eupnea flash --board pico --port {port} --sensors {shlex.quote(str(sensors))}")
        note(f"Read it with: eupnea monitor --port {port}")
        SerialPico(pico, source, terminal, note).run(arguments.speed, threading.Event())
