"""Runs the firmware on the virtual hardware, with a recording passing through the sensors' models."""

import json
import sys
from array import array

from eupnea_host.board.virtual.on_target.hardware import chip
from eupnea_host.board.virtual.on_target.hardware.drive import Drive
from eupnea_host.board.virtual.on_target.hardware.model import PERIOD_US, World, model_class
from eupnea_host.board.virtual.on_target.hardware.usb import Usb

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

usb = Usb()
drive = Drive()
world = World([])
board: "Any" = None
loop: "Any" = None  # None while the board is not measuring
frame_us = 0  # the time of the world's last frame
_hooks: "list[Callable[[], object]]" = []


class Platform:
    """In place of `eupnea.platform`."""

    machine = chip
    ticks_us = staticmethod(chip.ticks_us)
    kbd_intr = staticmethod(usb.kbd_intr)
    open_file = staticmethod(drive.open)
    watchdog: "Any" = None

    @staticmethod
    def Stdio() -> Usb:
        return usb


def prepare(channels: str, standard_q14: str = "16384") -> str:
    """A new board with an empty drive, beside a patient who has these channels."""
    global world, loop
    world, loop = World(channels.split(","), int(standard_q14)), None
    Usb.__init__(usb)
    Drive.__init__(drive)
    chip.state.models = []
    chip.state.clear(chip.PWRON_RESET)
    return ""


def mpy_version() -> str:
    """Empty on CPython."""
    return str(getattr(sys.implementation, "_mpy", ""))


def plug_in(wiring: "dict[str, Any]") -> None:
    """Sensors that were already there stay as they are."""
    if [model.part for model in chip.state.models] != wiring["parts"]:
        chip.state.names_pins = wiring["names_pins"]
        chip.state.models = [model_class(part["driver"])(part, world) for part in wiring["parts"]]


def stand_in() -> None:
    """Put the virtual hardware where the firmware looks for the real."""
    modules: Any = sys.modules
    modules["machine"] = chip
    modules["eupnea.platform"] = Platform


def start(wiring: str, params: str) -> str:
    """Start the firmware that the runtime has, and not one from the drive."""
    global board, loop
    board = loop = None
    stand_in()
    import eupnea_watchdog

    Platform.watchdog = eupnea_watchdog
    chip.WDT(eupnea_watchdog.TIMEOUT_MS)
    eupnea_watchdog.stand_by()
    from eupnea import startup

    wired = json.loads(bytes.fromhex(wiring))
    plug_in(wired)
    if params:
        from eupnea import slots

        slots.store(bytes.fromhex(params), {})
    board = startup.wire(wired)
    measure(startup.start(board))
    return ""


def around_hardware(before: "Callable[[], object]", after: "Callable[[], object]") -> None:
    """Keeps the models' time and heap apart from the firmware's. The wrappers allocate nothing."""
    _hooks[:] = [before, after]  # a closure over these would be too large to call with the heap locked

    def wrapped(method: "Any") -> "Any":
        def call(this: object, a: object = None, b: object = None, c: object = None) -> object:
            _hooks[0]()
            try:
                return method(this, *[each for each in (a, b, c) if each is not None])
            finally:
                _hooks[1]()

        return call

    from eupnea_host.board.virtual.on_target.hardware import adc

    for kind, names in (
        (chip.I2C, ("readfrom_into", "readfrom_mem_into")),
        (chip.UART, ("any", "readinto")),
        (chip.SPI, ("write_readinto",)),
        (chip.Pin, ("value",)),
        (adc.Device, ("read_u16",)),
        (Usb, ("write", "read_byte")),
    ):
        for name in names:
            setattr(kind, name, wrapped(getattr(kind, name)))


def measure(started: "Any") -> None:
    global loop, frame_us
    loop, frame_us = started, chip.state.now_us


def next_frame(frame: "Any") -> None:
    global frame_us
    frame_us += PERIOD_US
    world.before, world.frame = world.frame, frame
    for model in chip.state.models:
        model.pass_period()


def feed(frames: str, typed: str, host_is_reading: str) -> str:
    """What the board sent, after `-` if it is measuring still, `k` for Ctrl-C, or `r` for a reset."""
    global loop
    usb.host_is_reading = bool(host_is_reading)
    samples = array("i", bytes.fromhex(frames))
    stride = len(world.channels)
    outcome = "-"
    try:
        usb.type_in(bytes.fromhex(typed))
        for at in range(0, len(samples), stride):
            next_frame(samples[at : at + stride])
            chip.pass_time(frame_us)
            while loop.step():
                pass
    except KeyboardInterrupt:
        if usb.interrupt_byte < 0:
            raise  # on CPython, the user's own
        loop, outcome = None, "k"
    except chip.Reset as reset:
        chip.state.clear(reset.args[0])
        loop, outcome = None, "r"
    return outcome + usb.collect().hex()


def take_typed() -> str:
    """What the firmware left unread, which is the REPL's."""
    typed, usb.typed = usb.typed, b""
    return typed.hex()
