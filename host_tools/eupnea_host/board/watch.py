"""Looks at a board that is measuring, without disturbing it."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import serial

from eupnea import __version__
from eupnea.core.channels import BLOCK_FRAMES, NAMES, RATE_HZ
from eupnea_host.board.serial_link import Silent, listen, open_port
from eupnea_host.linker.name_map import error_in
from eupnea_host.model.protocol import REFILL, Message, Value
from eupnea_host.util.errors import UserError

Fields = dict[str, Value]
_START_S = 60  # a board loads for seconds, and a Capnostat boots for five more
_QUIET_S = 4
_SOFT_RESET = b"\x04"
_BACKLOG_S = 0.3
# Each state of a sensor, and what to do about it
REMEDIES = {
    "ok": "",
    "starting": "wait a few seconds",
    "warming": "wait, for up to two minutes",
    "zeroing": "wait, with no CO2 in the adapter",
    "out_of_range": "check that the sensor's range suits the signal, and its tubes",
    "uncalibrated": "run `eupnea calibrate adc`",
    "needs_zero": "take the adapter off the patient, and run `eupnea calibrate co2`",
    "check_adapter": "clean or replace the airway adapter, and push it home",
    "check_line": "unblock or replace the sampling line",
    "lead_off": "reconnect the electrode, the belt or the analogue lead",
    "no_answer": "check its power, its wires and its address",
    "corrupt": "shorten or shield its wires, check the level shifter, or set i2c_khz = 100",
    "stuck": "switch its power off and on",
    "faulty": "switch its power off and on, and replace it if that does not help",
    "wrong_part": "check that it is the part that the driver is for, and that it takes your settings",
}
ZERO_REFUSALS = {
    "breaths": "saw a breath in the last 20 s. Take its adapter off the patient, wait, and try again",
    "not_ready": "is not ready to zero. Let it warm up, and try again",
    "failed": "could not zero. Clean its adapter, keep your breath away from it, and try again",
}
_PASSING = ("ok", "starting", "warming", "zeroing", "uncalibrated")


@dataclass
class BoardStatus:
    """The latest of what a board has said."""

    status: Fields = field(default_factory=dict)
    board: Fields = field(default_factory=dict)
    sensors: dict[str, Fields] = field(default_factory=dict)  # by channel
    error: str = ""

    def add(self, message: Message) -> None:
        if message.kind == "status":
            self.status = message.fields
        elif message.kind == "board":
            self.board = message.fields
        elif message.kind == "error":
            self.error = str(message.fields.get("text"))
        elif message.kind == "sensor":
            self.sensors[str(message.fields.get("channel"))] = message.fields

    def is_whole(self) -> bool:
        channels = self.status.get("channels")
        return bool(self.board) and isinstance(channels, list) and set(channels) == set(self.sensors)

    def has_settled(self) -> bool:
        """Whether every sensor has had its time to start, and any fault has lasted."""
        starting = any(sensor.get("state") == "starting" for sensor in self.sensors.values())
        passing = any(f"{name}_sensor" not in self.alarms() for name in self.faults())
        index = self.status.get("index")
        return self.is_whole() and not (starting or passing) and isinstance(index, int) and index >= 300

    def faults(self) -> list[str]:
        return [name for name, sensor in self.sensors.items() if sensor.get("state") not in _PASSING]

    def alarms(self) -> list[str]:
        names = self.status.get("alarms")
        return [str(name) for name in names] if isinstance(names, list) else []

    def lines(self) -> Iterator[str]:
        status, board = self.status, self.board
        about = f"{board.get('name')}, with MicroPython {board.get('micropython')}"
        yield f"Firmware {status.get('firmware')} on {about}"
        if status.get("firmware") != __version__:
            yield f"  This program is {__version__}. `eupnea flash` brings the board to the same."
        yield f"  last reset: {board.get('reset')}"
        yield f"  parameters: {status.get('params')}"
        yield from ("  " + describe_sensor(self.sensors[name]) for name in NAMES if name in self.sensors)
        yield f"  frames lost: {status.get('lost_frames')} of {status.get('index')}"
        yield f"  alarms: {', '.join(self.alarms()) or 'none'}"
        if self.error:
            yield f"  last error: {self.error}"


def describe_sensor(sensor: Fields) -> str:
    remedy = REMEDIES.get(str(sensor.get("state")))
    about = f"{sensor.get('channel')} ({sensor.get('driver')}): {sensor.get('state')}"
    return f"{about}; {remedy}" if remedy else about


class Watch:
    def __init__(self, port: serial.Serial) -> None:
        self.latest = BoardStatus()
        self._port = port

    def messages(self, seconds: float) -> Iterator[Message]:
        """For so long by both clocks, as an emulated board's is slow. Silence is timed by the computer's."""
        self._port.write(REFILL)  # for what the last listening left unacknowledged
        began_s = sampled_s = time.monotonic()
        board_s, is_silent = 0.0, True

        def is_over() -> bool:
            now_s = time.monotonic()
            has_stopped = now_s - sampled_s > min(seconds, _QUIET_S)
            return now_s - began_s > seconds and (board_s >= seconds or has_stopped)

        for message in listen(self._port, math.inf, is_over, tells=False):
            is_silent = False
            if message.kind == "samples":
                board_s, sampled_s = board_s + BLOCK_FRAMES / RATE_HZ, time.monotonic()
            self.latest.add(message)
            yield message
        if is_silent:
            raise Silent(self._port.name)

    def until(self, is_done: Callable[[Message], object], seconds: float = _QUIET_S) -> Message | None:
        return next(filter(is_done, self.messages(seconds)), None)

    def catch_up(self) -> None:
        """Pass over what the board sent while nobody was reading."""
        self._port.reset_input_buffer()
        with suppress(Silent):
            self.until(lambda _: False, _BACKLOG_S)
        self.latest = BoardStatus()

    def command(self, name: str) -> None:
        for _ in range(3):
            self._port.write(f"!{name}\r".encode())
            if self.until(lambda message: message.kind == "heard" and message.fields.get("command") == name):
                return
        raise UserError(f"The board on {self._port.name} takes no commands. Update it with `eupnea flash`.")


@contextmanager
def watching(port: str) -> Iterator[Watch]:
    """Once the board has told all about itself. What had waited in the port is passed over."""
    with open_port(port) as opened:
        watch = Watch(opened)
        watch.catch_up()
        if not watch.until(lambda _: watch.latest.is_whole()):
            raise UserError(
                f"The board on {port} tells nothing of its sensors. Update it with `eupnea flash`."
            )
        yield watch


def after_restart(port: str, *, settled: bool = True) -> BoardStatus:
    """Once the board is measuring, and if asked, once its sensors have `settled`."""
    with open_port(port) as opened:
        _await_start(opened)
        watch = Watch(opened)
        latest = watch.latest
        watch.until(lambda _: latest.has_settled() if settled else latest.is_whole(), _START_S)
        return latest


def _await_start(port: serial.Serial) -> None:
    """What a failed start printed may have gone before the port was open, so that is tried once more."""
    said, retried = b"", False
    usual_s, port.timeout = port.timeout, 1
    due_s = time.monotonic() + _START_S
    try:
        while b"$E" not in said:
            line = port.read_until(size=1000)
            said = said[-2000:] + line
            at_prompt = line.endswith(b">>> ")
            if (at_prompt and retried) or time.monotonic() > due_s:
                raise UserError(_failure(said))
            if at_prompt or not line:
                retried |= at_prompt
                port.write(_SOFT_RESET if at_prompt else REFILL)
    except OSError:
        raise UserError(f"The board on {port.name} has gone. Reconnect it.") from None
    port.timeout = usual_s


def _failure(said: bytes) -> str:
    if b"MemoryError" in said:
        return "The firmware ran out of memory as it started. Choose fewer sensors, or smaller parameters."
    lines = said.decode(errors="replace").splitlines()
    last = max((k for k, line in enumerate(lines) if "Error" in line or "unfinished" in line), default=None)
    cause = "" if last is None else " ({})".format(error_in("\n".join(lines[: last + 1])))
    return f"The firmware did not start{cause}. Run `eupnea flash` to repair it."
