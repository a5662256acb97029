"""A voltage on a 12-bit ADC, with a pull-up that takes an open input to the top rail."""

from virtual_hardware.model import Model

# Each channel's counts at 0, and for each of the board's units
SCALES = {"co2": (4096, 6.0), "flow": (32768, 1.25), "pressure": (16384, 5.0)}
_BELT = (32768, 0.5)


class Device(Model):
    def read_u16(self) -> int:
        value = self.world.value(self.channel)
        if value is None or not self.is_there():
            return 65535
        zero, gain = SCALES.get(self.channel, _BELT)
        return (
            max(0, min(4095, self.converted(self.channel, round((zero + gain * value) / 16)))) * 65535 // 4095
        )
