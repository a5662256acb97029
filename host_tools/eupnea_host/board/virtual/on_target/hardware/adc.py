"""A voltage on a 12-bit ADC, with a pull-up that takes an open input to the top rail."""

from eupnea_host.board.virtual.on_target.hardware.model import Model

# Each channel's counts at 0, and for each of the board's units
SCALES = {"co2": (4096, 6.0), "flow": (32768, 1.25), "pressure": (16384, 5.0)}
_BELT = (32768, 0.5)
_KEPT = 0.76  # in a period, by 330 nF behind 110 kOhm


class Device(Model):
    _counts = 65535.0

    def pass_period(self) -> None:
        if not self.is_there():
            self._counts = 65535 - (65535 - self._counts) * _KEPT

    def read_u16(self) -> int:
        value = self.world.value(self.channel)
        if self.is_there():
            zero, gain = SCALES.get(self.channel, _BELT)
            self._counts = 65535 if value is None else zero + gain * value
        return max(0, min(4095, self.converted(self.channel, round(self._counts / 16)))) * 65535 // 4095
