"""An HSC pressure sensor. Locked up, it holds the bus until nine clocks and a STOP."""

from eupnea_host.board.virtual.on_target.hardware.model import Model

_CONVERSION_US = 500


class Device(Model):
    def power_up(self) -> None:
        super().power_up()
        self.address: int = self.part["address"]
        self._counts = self._reads = self._periods = self._clocks = 0

    def pass_period(self) -> None:
        self._reads = 0
        self._periods += 1

    def holds_bus(self) -> bool:
        self._clocks = 0
        return self.locked

    def pin_changed(self, pin: object, levels: "dict[object, int]") -> None:
        super().pin_changed(pin, levels)
        link = self.part["link"]
        if pin == link["scl"]:
            self._clocks += levels[pin]
        elif pin == link["sda"] and levels[pin] and levels.get(link["scl"], 1) and self._clocks >= 9:
            self.locked = self.fault == "locked"

    def i2c_write(self, data: bytes) -> bool:
        return True

    def i2c_read(self, count: int) -> "bytes | bytearray":
        """It converts every 0.5 ms, so in every other period a second read finds a new result."""
        status = 2  # stale
        if self._reads <= self._periods % 2:
            status, self._counts = 0, self._convert(self._reads * _CONVERSION_US)
        self._reads += 1
        if self.fault == "diagnostic":
            status = 3
        if self.fault == "line_low":
            return bytes(count)
        return self.sent(bytes((status << 6 | self._counts >> 8, self._counts & 255, 0x60, 0x00))[:count])

    def _convert(self, later_us: int) -> int:
        pressure = self.world.value(self.channel, self.world.early_us - later_us)
        if pressure is None:
            return 0
        (low, high), (lowest, highest) = self.part["counts"], self.part["range_cmh2o_x100"]
        counts = low + round((pressure - lowest) * (high - low) / (highest - lowest))
        return max(0, min(16383, self.converted(self.channel, counts)))
