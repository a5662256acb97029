"""Honeywell's HSC, SSC and ABP pressure sensors, on I2C. Not the ABP2, the MPR or a part that sleeps."""

from array import array

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.device.drivers.driver import Driver
from eupnea.kernels.readings import MOST_COUNTS, STALE, STEEPEST_COUNTS, take_pressure
from eupnea.kernels.sensors import OWN

if TYPE_CHECKING:
    from typing import Any

    from eupnea.device.coroutine import Coroutine

_COUNTS = const(0x3FFF)
_MARGIN = const(400)  # counts beyond its range that are still believed, as its zero may be off
_STEEPEST_CMH2O_X100 = const(160)  # from one conversion to the next, up to 1 ms later


class Sensor(Driver):
    def take_options(self, part: "dict[str, Any]") -> None:
        (low, high), (lowest, highest) = part["counts"], part["range_cmh2o_x100"]
        gain_q12 = ((highest - lowest) << 12) // (high - low)
        least, most = max(1, low - _MARGIN), high + _MARGIN
        least_q12 = (1 << 29) + (lowest << 12) + (least - low) * gain_q12 + 2048
        steepest = (_STEEPEST_CMH2O_X100 << 12) // gain_q12
        self._address: int = part["address"]
        self._sign = -1 if part["reversed"] else 1
        self.channel.cells[OWN:] = array("i", (least, most, gain_q12, least_q12, steepest, self._sign < 0))

    def readings(self) -> "Coroutine":
        channel, cells, address = self.channel, self.channel.cells, self._address
        read, data, longer = self.bus.i2c.readfrom_into, bytearray(4), bytearray(3)
        first, second = memoryview(data)[:2], memoryview(data)[2:]
        take = take_pressure
        while True:
            at = yield
            # It has no checksum, so it is read twice.
            read(address, first)
            read(address, second)
            if take(cells, at, data):
                continue
            counts, status, next_status = (first[0] << 8 | first[1]) & _COUNTS, first[0] >> 6, second[0] >> 6
            step = 0 if next_status == STALE else cells[STEEPEST_COUNTS]
            if abs(((second[0] << 8 | second[1]) & _COUNTS) - counts) > step:
                channel.refuse(states.CORRUPT)
            elif (status | next_status) & 1:  # a diagnostic fault, or the factory's command mode
                channel.refuse(states.FAULTY if status == next_status else states.CORRUPT)
            elif status and next_status:  # both are stale
                channel.glitch(states.NO_ANSWER)
            else:
                read(address, longer)  # its temperature tells this from a data line stuck low
                channel.refuse(states.OUT_OF_RANGE if status or counts or longer[2] else states.CORRUPT)
                if (counts > cells[MOST_COUNTS]) == (self._sign > 0) and (counts or longer[2]):
                    channel.was_too_high = True
