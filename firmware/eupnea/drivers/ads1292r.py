"""TI's ADS1292R, on SPI. Channel 1 gives the chest's impedance, and channel 2 tells of a lead that is off."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.drivers.driver import Driver, SensorError

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.device.coroutine import Coroutine

_RESET = b"\x06"
_START = b"\x08"
_STOP_STREAM = b"\x11"  # it begins by streaming, and then takes no other command
_READ_DATA = b"\x12\0\0\0\0\0\0\0\0\0"
_READ_REGISTERS = b"\x20\x07\0\0\0\0\0\0\0\0"  # the ID, and 1 to 7
_ID = const(0x73)
# 125 a second; reference and lead-off on; gains 4 and 12; leg drive and lead-off from channel 2
_WRITE_SETTINGS = b"\x41\x06\x00\xe0\x10\x40\x60\x2c\x0c"
_WRITE_RESPIRATION = b"\x49\x01\xf2\x03"  # 32 kHz, 135 degrees
_READ_RESPIRATION = b"\x29\x01\0\0\0\0\0\0\0\0"
_BYTES = const(10)  # of every exchange
_REFERENCE_PERIODS = const(15)
_CHECK_EVERY = const(10)
_FULL_SCALE = const(0x7FFFFF)


class Sensor(Driver):
    power_up_periods = 100

    def take_options(self, part: "dict[str, Any]") -> None:
        self.track.is_noisy = True
        self._select = part["cs"]
        self._data = bytearray(_BYTES)

    def start(self) -> "Iterator[int]":
        for command in (_STOP_STREAM, _RESET, _STOP_STREAM, _WRITE_SETTINGS, _WRITE_RESPIRATION, _START):
            # It must stay selected for 8 us after a command, which a fast board would not wait. Zeros do.
            self._exchange(command + bytes(_BYTES - len(command)))
            yield 0
        self._check_registers()
        if self._exchange(_READ_RESPIRATION)[2:4] != _WRITE_RESPIRATION[2:]:
            raise SensorError(states.CORRUPT)
        yield _REFERENCE_PERIODS

    def readings(self) -> "Coroutine":
        track, exchange = self.track, self._exchange
        reads = 0
        while True:
            yield
            reads = (reads + 1) % _CHECK_EVERY
            if not reads:  # it may have lost its supply, and with it its settings
                self._check_registers()
            _, status, pins, zeros, high, middle, low, _, _, _ = exchange(_READ_DATA)
            counts = ((high << 16 | middle << 8 | low) ^ 0x800000) - 0x800000
            # The status is 1100, five lead-off bits, two pins and 13 zeros. There is no checksum.
            if status >> 4 != 12 or pins & 31 or zeros:
                track.refuse(states.NO_ANSWER if status == zeros else states.CORRUPT)
            elif status & 6:
                track.refuse(states.LEAD_OFF)
            elif -_FULL_SCALE < counts < _FULL_SCALE:
                track.take(counts)
            else:
                track.refuse(states.OUT_OF_RANGE)

    def _check_registers(self) -> None:
        data = self._exchange(_READ_REGISTERS)
        if data[2] != _ID:
            if data[2] == data[3] == data[4]:
                raise SensorError(states.NO_ANSWER)
            raise SensorError(states.CORRUPT if self.track.has_worked else states.WRONG_PART)
        for at in range(3, 10):
            if data[at] != _WRITE_SETTINGS[at - 1]:
                raise SensorError(states.CORRUPT)

    def _exchange(self, command: bytes) -> bytearray:
        select, data = self._select, self._data
        select.value(0)
        self.bus.write_readinto(command, data)
        select.value(1)
        return data
