"""Sensirion's SFM3000, SFM3200, SFM3300 and SFM3400 flow meters, on I2C. Not the SFM3019."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.drivers.driver import Driver, SensorError
from eupnea.kernels.sensors import checked_word

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.device.coroutine import Coroutine

_ADDRESS = const(0x40)
_RESET = b"\x20\x00"
_ASK_SCALE = b"\x30\xde"
_ASK_OFFSET = b"\x30\xdf"
_MEASURE = b"\x10\x00"
_SETTLE_PERIODS = const(10)
_LOWEST = const(128)
_HIGHEST = const(65408)


class Sensor(Driver):
    def take_options(self, part: "dict[str, Any]") -> None:
        self._hundredths = -200 if part["reversed"] else 200  # doubled, for rounding
        self._data = bytearray(3)

    def start(self) -> "Iterator[int]":
        yield _SETTLE_PERIODS
        self.bus.i2c.writeto(_ADDRESS, _RESET)
        yield _SETTLE_PERIODS
        self._counts_per_l_min = self._ask(_ASK_SCALE)
        self._offset = self._ask(_ASK_OFFSET)
        if not (50 <= self._counts_per_l_min <= 2000 and 16384 <= self._offset <= 49152):
            raise SensorError(states.WRONG_PART)
        self.bus.i2c.writeto(_ADDRESS, _MEASURE)
        yield 1
        try:
            self._word()  # the first is no measurement
        except OSError:
            pass

    def readings(self) -> "Coroutine":
        track, word = self.track, self._word
        offset, hundredths, counts_per_l_min = self._offset, self._hundredths, self._counts_per_l_min
        while True:
            yield
            counts = word()
            if _LOWEST <= counts <= _HIGHEST:
                track.take(((counts - offset) * hundredths // counts_per_l_min + 1) >> 1)
            elif counts <= 0:  # a data line that is stuck low gives 0, with a good checksum
                track.glitch(states.CORRUPT)
            else:
                track.refuse(states.OUT_OF_RANGE)

    def _word(self) -> int:
        data = self._data
        self.bus.i2c.readfrom_into(_ADDRESS, data)
        return checked_word(data)

    def _ask(self, command: bytes) -> int:
        """Twice, since a wrong answer that passed its checksum would spoil every reading."""
        answers = []
        for _ in range(2):
            self.bus.i2c.writeto(_ADDRESS, command)
            answers.append(self._word())
        if answers[0] < 0 or answers[0] != answers[1]:
            raise SensorError(states.CORRUPT)
        return answers[0]
