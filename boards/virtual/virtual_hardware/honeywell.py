"""An HSC pressure sensor. Locked up, it holds the bus until it has been clocked free."""

from virtual_hardware.model import Model


class Device(Model):
    def power_up(self) -> None:
        super().power_up()
        self.address: int = self.part["address"]
        self._counts: int | None = None

    def pass_period(self) -> None:
        self._counts = None

    def holds_bus(self) -> bool:
        return self.locked

    def clocked_free(self) -> None:
        self.locked = self.fault == "locked"

    def i2c_write(self, data: bytes) -> bool:
        return True

    def i2c_read(self, count: int) -> "bytes | bytearray":
        status = 2 if self._counts is not None else 0  # stale
        if self._counts is None:
            self._counts = self._convert()
        if self.fault == "diagnostic":
            status = 3
        return self.sent(bytes((status << 6 | self._counts >> 8, self._counts & 255, 0x60, 0x00))[:count])

    def _convert(self) -> int:
        pressure = self.world.value(self.channel)
        if pressure is None:
            return 1
        (low, high), (lowest, highest) = self.part["counts"], self.part["range_cmh2o_x100"]
        counts = low + round((pressure - lowest) * (high - low) / (highest - lowest))
        return max(1, min(16383, self.converted(self.channel, counts)))
