"""In place of `eupnea.platform`: buses that give the drivers what the sensors' models once answered.

The models would not fit a board's heap beside the firmware, and they allocate. A record has a count of the
UART's bytes and then those, and a lane of answers for each question that a driver asks.
"""

import io
import sys

import micropython

from eupnea_host.bench.on_target import stopwatch
from eupnea_host.bench.on_target.player import ticks_us

TYPE_CHECKING = False

if TYPE_CHECKING:
    from array import array
    from typing import Any

SPI_LANES = 0x10000  # plus the opcode. I2C's lanes are the address, or 256 times it plus the register
ADC_LANE = 0x20000
_TRIALS = 1000

_answers: "Any" = io.BytesIO()
_uart: "Any" = None
_word = bytearray(2)
_starts: "dict[int, int]" = {}
_places: "dict[int, int]" = {}


def stand_in(lanes: "dict[int, int]") -> None:
    _starts.update(lanes)
    _places.update(lanes)
    modules: Any = sys.modules
    modules["eupnea.platform"] = _Platform


def take_record(record: "array[int]") -> None:
    _answers.seek(0)
    _answers.write(record)
    _places.update(_starts)
    if record[0]:
        _uart.write(record, 4, record[0])


def answer_us() -> float:
    """What one answer costs here, where a real bus is written in C."""
    if not _starts:
        return 0.0
    lane, nothing = min(_starts), bytearray()
    began_us = stopwatch.now_us()
    for _ in range(_TRIALS):
        _answer(lane, nothing)
    whole_us = stopwatch.diff_us(stopwatch.now_us(), began_us)
    began_us = stopwatch.now_us()
    for _ in range(_TRIALS):
        pass
    return float(whole_us - stopwatch.diff_us(stopwatch.now_us(), began_us)) / _TRIALS


def _answer(lane: int, into: bytearray) -> None:
    _places[lane] = _answers.seek(_places[lane]) + _answers.readinto(into)


class _Part:
    """A pin, a polled bus, the watchdog or the console: whatever is not read is ignored."""

    IN = OUT = OPEN_DRAIN = PULL_UP = 0
    blocks = False

    def __init__(self, *_: object, **__: object) -> None:
        pass

    def value(self, level: object = None) -> int:
        return 1

    def write(self, data: object, first: int = 0, count: int = 0) -> int:
        return count

    def read_byte(self, into: bytearray) -> bool:
        return False

    def writeto(self, address: int, register: object, data: object = None) -> None:
        pass

    writeto_mem = writeto

    def readfrom_into(self, address: int, into: bytearray) -> None:
        _answer(address, into)

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        _answer(address << 8 | register, into)

    def write_readinto(self, data: bytes, into: bytearray) -> None:
        _answer(SPI_LANES | data[0], into)

    def read_u16(self) -> int:
        _answer(ADC_LANE, _word)
        return _word[0] << 8 | _word[1]


class _Uart(_Part):
    def __init__(self, *_: object, rxbuf: int, **__: object) -> None:
        global _uart
        _uart = micropython.RingIO(rxbuf)
        self.any, self.readinto = _uart.any, _uart.readinto


class _Platform:
    class machine:
        Pin = I2C = SoftI2C = SPI = ADC = _Part
        UART = _Uart
        reset_cause = int

    class watchdog:
        feed = watch = stand_by = int
        rp2_reset = ""

    Stdio = _Part
    kbd_intr = int
    open_file = open
    ticks_us = ticks_us
