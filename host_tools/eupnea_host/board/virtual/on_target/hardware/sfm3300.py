"""An SFM3300, which measures mass and so gives standard litres. Only a power cycle ends its lock-up."""

from eupnea_host.board.virtual.on_target.hardware.model import Model

_OFFSET = 32768
_COUNTS_PER_L_MIN = 120


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc << 1 ^ (0x31 if crc & 0x80 else 0)) & 0xFF
    return crc


_CRCS = bytes(_crc_of_byte(byte) for byte in range(256))


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = _CRCS[crc ^ byte]
    return crc


class Device(Model):
    address = 0x40

    def power_up(self) -> None:
        super().power_up()
        self._command = 0
        self._reads = 0

    def i2c_write(self, data: bytes) -> bool:
        """This and `i2c_read` give a false value for a NACK."""
        self._command = data[0] << 8 | data[1]
        self._reads = 0
        return not self.locked

    def i2c_read(self, count: int) -> "bytes | bytearray":
        if self.locked or self._command not in (0x1000, 0x30DE, 0x30DF):
            return b""
        self._reads += 1
        if self._command != 0x1000:
            word = _COUNTS_PER_L_MIN if self._command == 0x30DE else _OFFSET
        elif self._reads == 1:
            return b"\xff" * count
        else:
            word = 0 if self.fault == "line_low" else self._flow_counts()
        data = bytes((word >> 8, word & 255))
        return self.sent(data + bytes((crc8(data),)))

    def _flow_counts(self) -> int:
        flow = self.world.value(self.channel)
        if flow is None:
            return 65535
        flow = (flow * self.world.standard_q14 + (1 << 13)) >> 14
        counts = self.converted(self.channel, _OFFSET + (flow * _COUNTS_PER_L_MIN + 50) // 100)
        return max(1, min(65535, counts))
