"""TI's ADS1292R, on SPI. Channel 1 gives the chest's impedance, and channel 2 tells of a lead that is off."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.drivers.driver import Driver, StartError

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.device.track import Track

_RESET = b"\x06"
_START = b"\x08"
_STOP_STREAM = b"\x11"  # it begins by streaming, and then takes no register commands
_READ_DATA = b"\x12\0\0\0\0\0\0\0\0\0"
_READ_REGISTERS = b"\x20\x07\0\0\0\0\0\0\0\0"  # the ID, and 1 to 7
_ID = const(0x73)
# 125 a second; reference and lead-off on; gains 4 and 12; leg drive and lead-off from channel 2
_WRITE_SETTINGS = b"\x41\x06\x00\xe0\x10\x40\x60\x2c\x0c"
_WRITE_RESPIRATION = b"\x49\x01\xf2\x03"  # 32 kHz, 135 degrees
_READ_RESPIRATION = b"\x29\x01\0\0\0\0\0\0\0\0"
_REFERENCE_PERIODS = const(15)
_CHECK_EVERY = const(10)
_FULL_SCALE = const(0x7FFFFF)


class Sensor(Driver):
    def __init__(self, part: "dict[str, Any]", bus: "Any", tracks: "list[Track]") -> None:
        super().__init__(part, bus, tracks)
        self.track.is_noisy = True
        self._select = part["cs"]
        self._data = bytearray(len(_READ_DATA))
        self._reads = 0

    def start(self) -> "Iterator[int]":
        for command in (_RESET, _STOP_STREAM, _WRITE_SETTINGS, _WRITE_RESPIRATION):
            self._select.value(0)
            self.bus.write(command)
            self._select.value(1)
            yield 0
        state = self._check_registers()
        if state:
            raise StartError(state)
        data = self._exchange(_READ_RESPIRATION)
        if data[2:4] != _WRITE_RESPIRATION[2:]:
            raise StartError(states.CORRUPT)
        self._exchange(_START + bytes(9))
        yield _REFERENCE_PERIODS

    def read(self, periods_late: int) -> None:
        self._reads = (self._reads + 1) % _CHECK_EVERY
        state = self._check_registers() if not self._reads else states.OK
        if state:  # it has lost its supply, and with it its settings
            self.restart(state)
            return
        data = self._exchange(_READ_DATA)
        counts = ((data[4] << 16 | data[5] << 8 | data[6]) ^ 0x800000) - 0x800000
        # The status is 1100, five lead-off bits, two pins and 13 zeros. There is no checksum.
        if data[1] >> 4 != 12 or data[2] & 31 or data[3]:
            self.track.refuse(states.NO_ANSWER if data[1] == data[3] else states.CORRUPT)
        elif data[1] & 6:
            self.track.refuse(states.LEAD_OFF)
        elif abs(counts) >= _FULL_SCALE:
            self.track.refuse(states.OUT_OF_RANGE)
        else:
            self.track.take(counts)

    def _check_registers(self) -> int:
        data = self._exchange(_READ_REGISTERS)
        if data[2] != _ID:
            if data[2] == data[3] == data[4]:
                return states.NO_ANSWER
            return states.CORRUPT if self.track.has_worked else states.WRONG_PART
        for at in range(3, 10):
            if data[at] != _WRITE_SETTINGS[at - 1]:
                return states.CORRUPT
        return states.OK

    def _exchange(self, command: bytes) -> bytearray:
        self._select.value(0)
        self.bus.write_readinto(command, self._data)
        self._select.value(1)
        return self._data
