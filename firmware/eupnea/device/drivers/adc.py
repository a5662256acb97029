"""A voltage on one of the board's own ADC pins: an analogue belt, or another monitor's output."""

from eupnea.core.channels import BELT_NAMES
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.device.drivers.driver import Driver
from eupnea.kernels.sensors import CELL_ZERO, GAIN_Q14, WORD_OFFSET

if TYPE_CHECKING:
    from typing import Any

    from eupnea.device.coroutine import Coroutine
    from eupnea.protocol.outbox import Outbox

_RAIL = const(1024)  # counts from either end, of 65,535


class Sensor(Driver):
    def take_options(self, part: "dict[str, Any]") -> None:
        self._mean_q6 = 0

    def readings(self) -> "Coroutine":
        channel, cells, adc = self.channel, self.channel.cells, self.bus
        is_calibrated = cells[GAIN_Q14] != 0
        needs_calibration = not is_calibrated and channel.name not in BELT_NAMES
        lowest = _RAIL
        if (
            is_calibrated
            and channel.name != "flow"
            and abs((cells[CELL_ZERO] - WORD_OFFSET) * cells[GAIN_Q14]) <= 200 * 16384
        ):
            lowest = 0  # 0 V stands for no CO2 or no pressure, and is no fault
        while True:
            yield
            counts = (adc.read_u16() + adc.read_u16() + adc.read_u16() + adc.read_u16()) >> 2
            self._mean_q6 += 4 * counts - (self._mean_q6 >> 4)
            if needs_calibration:
                channel.refuse(states.UNCALIBRATED)
            elif lowest <= counts <= 65535 - _RAIL:
                channel.take(counts)
            else:
                channel.refuse(states.LEAD_OFF)

    def describe(self, out: "Outbox") -> None:
        out.add_number(b"counts", self._mean_q6 >> 6)
