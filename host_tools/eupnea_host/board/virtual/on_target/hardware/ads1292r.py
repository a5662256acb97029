"""An ADS1292R. Locked up, it converts no more until it is reset."""

from eupnea_host.board.virtual.on_target.hardware.model import Model

_DEFAULTS = b"\x73\x02\x80\x10\x00\x00\x00\x00\x00\x02\x03\x0c"
_FULL_SCALE = 0x7FFFFF
_BOOT_PERIODS = 50  # for its supplies to settle, in which it obeys nothing


class Device(Model):
    _booting = 0  # it is ready when the virtual board starts

    def power_up(self) -> None:
        if hasattr(self, "_registers"):
            self._booting = _BOOT_PERIODS
        self._reset()

    def pass_period(self) -> None:
        self._booting = max(0, self._booting - 1)

    def _reset(self) -> None:
        super().power_up()
        self._registers = bytearray(_DEFAULTS)
        self._streams = True
        self._converts = False
        self._counts = 0
        self._origin: int | None = None

    def spi(self, command: bytes) -> "bytes | bytearray":
        """All the bytes of one selection. The last is not obeyed, as the selection may end too soon."""
        opcode = command[0] if len(command) > 1 and not self._booting else 0
        answer = b""
        first, count = opcode & 31, command[1] + 1 if opcode else 0
        if opcode in (0x10, 0x11):
            self._streams = opcode == 0x10
        elif self._streams:
            answer = self._frame()
        elif opcode == 0x06:
            self._reset()
        elif opcode in (0x08, 0x0A):
            self._converts = opcode == 0x08
        elif opcode == 0x12:
            answer = b"\0" + self._frame()
        elif opcode >> 5 == 1:
            self._registers[8] = self._lead_off()
            answer = b"\0\0" + self._registers[first : first + count]
        elif opcode >> 5 == 2:
            values = command[2:-1][:count]
            self._registers[first : first + len(values)] = values
        return self.sent((answer + bytes(len(command)))[: len(command)])

    def _frame(self) -> bytes:
        registers = self._registers
        # It needs its reference, its modulator and demodulator, and channel 1 on the electrodes.
        works = registers[2] & 0x20 and registers[9] & 0xC2 == 0xC2 and not registers[4] & 0x8F
        if self._converts and works and not self.locked:
            self._counts = self._convert()
        status = 0xC00000 | self._lead_off() << 15
        return status.to_bytes(3, "big") + (self._counts & 0xFFFFFF).to_bytes(3, "big") + bytes(3)

    def _lead_off(self) -> int:
        return self._registers[7] & 0x0C if self.fault == "lead_off" and self._registers[2] & 0x40 else 0

    def _convert(self) -> int:
        value = self.world.value(self.channel)
        if value is None:
            return _FULL_SCALE
        if self._origin is None:
            self._origin = value if abs(value) > _FULL_SCALE // 2 else 0  # a recording may have any offset
        if self.fault == "lead_off":
            value += self.dice.below(10_000)
        return max(-_FULL_SCALE, min(_FULL_SCALE, self.converted(self.channel, value - self._origin)))
