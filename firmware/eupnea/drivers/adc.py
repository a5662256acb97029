"""A voltage on one of the board's own ADC pins: an analogue belt, or another monitor's output."""

from eupnea.channels import BELT_NAMES
from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.drivers.driver import Driver

if TYPE_CHECKING:
    from typing import Any

    from eupnea.device.track import Track
    from eupnea.outbox import Outbox
    from eupnea.params import Params

_RAIL = const(1024)  # counts from either end, of 65,535


class Sensor(Driver):
    def __init__(self, part: "dict[str, Any]", bus: "Any", tracks: "list[Track]") -> None:
        super().__init__(part, bus, tracks)
        self._lowest = _RAIL
        self._needs_calibration = self.track.channel not in BELT_NAMES
        self._mean_q6 = 0

    def configure(self, params: "Params") -> None:
        channel = self.track.channel
        if self.track.is_calibrated():
            self._needs_calibration = False
            if channel != "flow" and abs(self.track.in_units(0)) <= 200:
                self._lowest = 0  # 0 V stands for no CO2 or no pressure, and is no fault

    def read(self, periods_late: int) -> None:
        adc = self.bus
        counts = (adc.read_u16() + adc.read_u16() + adc.read_u16() + adc.read_u16()) >> 2
        self._mean_q6 += 4 * counts - (self._mean_q6 >> 4)
        if self._needs_calibration:
            self.track.refuse(states.UNCALIBRATED)
        elif self._lowest <= counts <= 65535 - _RAIL:
            self.track.take(counts)
        else:
            self.track.refuse(states.LEAD_OFF)

    def describe(self, out: "Outbox") -> None:
        out.add_number(b" counts=", self._mean_q6 >> 6)
