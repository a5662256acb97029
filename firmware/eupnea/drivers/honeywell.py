"""Honeywell's HSC, SSC and ABP pressure sensors, on I2C. Not the ABP2, the MPR or a part that sleeps."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.drivers.driver import Driver

if TYPE_CHECKING:
    from typing import Any

    from eupnea.device.track import Track

_FRESH = const(0)
_STALE = const(2)
_COUNTS = const(0x3FFF)
_MARGIN = const(400)  # counts beyond its range that are still believed, as its zero may be off
_STEEPEST = const(64)  # counts from one conversion to the next, 0.5 ms later


class Sensor(Driver):
    def __init__(self, part: "dict[str, Any]", bus: "Any", tracks: "list[Track]") -> None:
        super().__init__(part, bus, tracks)
        self._address: int = part["address"]
        self._low, self._high = part["counts"]
        self._lowest, highest = part["range_cmh2o_x100"]
        self._sign = -1 if part["reversed"] else 1
        self._gain_q12: int = ((highest - self._lowest) << 12) // (self._high - self._low)
        self._data = bytearray(2)

    def read(self, periods_late: int) -> None:
        # It has no checksum, so it is read twice: the second is the same conversion, or else the next.
        word = self._word()
        state = self._fault(word, self._word())
        if state == states.NO_ANSWER:
            self.track.glitch(state)
        elif state:
            self.track.refuse(state)
            if state == states.OUT_OF_RANGE and ((word & _COUNTS) - self._low) * self._sign > 0:
                self.track.was_too_high = True
        else:
            word = ((word & _COUNTS) - self._low) * self._gain_q12 + 2048 >> 12
            self.track.take((self._lowest + word) * self._sign)

    def _fault(self, word: int, again: int) -> int:
        if abs((again & _COUNTS) - (word & _COUNTS)) > (0 if again >> 14 == _STALE else _STEEPEST):
            return states.CORRUPT
        if (word | again) >> 14 & 1:  # a diagnostic fault, or the factory's command mode
            return states.FAULTY if word >> 14 == again >> 14 else states.CORRUPT
        if word >> 14 != _FRESH and again >> 14 != _FRESH:
            return states.NO_ANSWER
        if not word & _COUNTS:  # as a data line that is stuck low gives
            return states.CORRUPT
        return (
            states.OK
            if self._low - _MARGIN <= word & _COUNTS <= self._high + _MARGIN
            else states.OUT_OF_RANGE
        )

    def _word(self) -> int:
        data = self._data
        self.bus.i2c.readfrom_into(self._address, data)
        return data[0] << 8 | data[1]
