"""An LDC1612. Locked up, it converts no more until it is reset. `lead_off` opens its first belt."""

from virtual_hardware.model import Model

_MIDDLE = 1 << 27


class Device(Model):
    def power_up(self) -> None:
        super().power_up()
        self.address: int = self.part["address"]
        self._registers = {0x08: 0x80, 0x09: 0x80, 0x1A: 0x2801, 0x1B: 0x020F, 0x7E: 0x5449, 0x7F: 0x3055}
        self._pointer = 0
        self._results = [0, 0]
        self._unread = 0

    def pass_period(self) -> None:
        if not (self._registers[0x1A] & 0x2000 or self.locked):
            self._unread = 0x0C if self._registers[0x1B] & 0x8000 else 0x08

    def i2c_write(self, data: bytes) -> bool:
        self._pointer = data[0]
        if data == b"\x1c\x80\x00":
            self.power_up()
        elif len(data) == 3 and (self._registers[0x1A] & 0x2000 or data[0] == 0x1A):  # only while asleep
            self._registers[data[0]] = data[1] << 8 | data[2]
        return True

    def i2c_read(self, count: int) -> "bytes | bytearray":
        pointer = self._pointer
        word = self._result(pointer >> 1, pointer & 1) if pointer < 4 else self._registers.get(pointer, 0)
        return self.sent(bytes((word >> 8, word & 255)))

    def _result(self, number: int, is_low: int) -> int:
        """The low half is of the conversion whose high half was last read."""
        if is_low:
            return self._results[number] & 0xFFFF
        if self._unread & 8 >> number:
            self._unread ^= 8 >> number
            self._results[number] = self._convert(number)
        shown = self._registers.get(0x19, 0) & 0xF000 | 0x0FFF
        return int(self._results[number] >> 16 & shown)

    def _convert(self, number: int) -> int:
        inputs = self.part["inputs"]
        if number not in inputs or (self.fault == "lead_off" and number == inputs[0]):
            return 3 << 28 | self.dice.below(1000)
        channel = self.part["channels"][inputs.index(number)]
        value = self.world.value(channel)
        if value is None or abs(value) >= _MIDDLE - 2:
            return 4 << 28 | 0xFFFFFFF
        return self.converted(channel, _MIDDLE - value)
