"""An LDC1612. Locked up, it converts no more until it is reset. `lead_off` opens its first belt.

`noisy_lead` opens it too, and the input then counts what it picks up.
"""

from eupnea_host.board.virtual.on_target.hardware.model import Model

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

    from eupnea_host.board.virtual.on_target.hardware.model import World

_MIDDLE = 1 << 27
_FULL_SCALE = 0xFFFFFFF
_UNDER_RANGE, _OVER_RANGE, _AMPLITUDE = 8 << 28, 4 << 28, 1 << 28
_CONFIG, _ASLEEP, _OVERRIDE = 0x1A, 0x2000, 0x1000
_DRIVE = 0x1E
_CLAMPED_COUNTS = 3000  # by which each step of drive beyond 1.8 V shifts a reading. The size is made up


def _amplitude_v(drive: int, rp_ohm: int) -> float:
    """The current runs from 16 uA to 1.56 mA in equal ratios."""
    return float(4 / 3.1416 * rp_ohm * 16e-6 * 1.159**drive)


def _ringing(drive: int, rp_ohm: int) -> "tuple[bool, int, int]":
    """Whether a tank rings at all, the flags of its readings, and the counts by which they are shifted."""
    amplitude_v, shift = _amplitude_v(drive, rp_ohm), 0
    while _amplitude_v(drive, rp_ohm) > 1.8:
        drive -= 1
        shift += _CLAMPED_COUNTS
    return amplitude_v >= 0.4, 0 if 1.2 <= amplitude_v <= 1.8 else _AMPLITUDE, shift


class Device(Model):
    def __init__(self, part: "dict[str, Any]", world: "World") -> None:
        self.rp_ohm = [1500, 2500]  # of each input's tank
        self.deaf_to = -1  # a register whose number goes unacknowledged, once
        self._ringings: dict[int, tuple[bool, int, int]] = {}  # kept, since MicroPython's floats are slow
        super().__init__(part, world)

    def power_up(self) -> None:
        super().power_up()
        self.address: int = self.part["address"]
        self._registers = {0x08: 0x80, 0x09: 0x80, _CONFIG: 0x2801, 0x1B: 0x020F, 0x7E: 0x5449, 0x7F: 0x3055}
        self._pointer = 0
        self._results = [0, 0]
        self._found = [0, 0]
        self._unread = 0

    def drive(self, number: int) -> int:
        is_fixed = self._registers[_CONFIG] & _OVERRIDE
        return self._registers.get(_DRIVE + number, 0) >> 11 if is_fixed else self._found[number]

    def pass_period(self) -> None:
        if self._registers[_CONFIG] & _ASLEEP or self.locked:
            return
        self._unread = 0x0C if self._registers[0x1B] & 0x8000 else 0x08
        if not self._registers[_CONFIG] & _OVERRIDE:
            for number in (0, 1):
                drive = 31
                while drive and not self._is_open(number) and _amplitude_v(drive, self.rp_ohm[number]) > 1.8:
                    drive -= 1
                self._found[number] = drive

    def i2c_write(self, data: bytes) -> bool:
        self._pointer = data[0]
        if data == b"\x1c\x80\x00":
            self.power_up()
        elif len(data) == 3 and (self._registers[_CONFIG] & _ASLEEP or data[0] == _CONFIG):
            self._registers[data[0]] = data[1] << 8 | data[2]
            if self._registers[_CONFIG] & _ASLEEP:
                self._results, self._unread = [0, 0], 0
        return True

    def i2c_read(self, count: int) -> "bytes | bytearray":
        pointer = self._pointer
        word = self._result(pointer >> 1, pointer & 1) if pointer < 4 else self._registers.get(pointer, 0)
        if _DRIVE <= pointer <= _DRIVE + 1:
            word = word & 0xF800 | self._found[pointer - _DRIVE] << 6
        return self.sent(word.to_bytes(2, "big"))

    def _result(self, number: int, is_low: int) -> int:
        """The low half is of the conversion whose high half was last read, which clears its flags."""
        if is_low:
            return self._results[number] & 0xFFFF
        result = self._results[number]
        if self._unread & 8 >> number:
            self._unread ^= 8 >> number
            result = self._convert(number)
        self._results[number] = result & _FULL_SCALE
        return int(result >> 16 & (self._registers.get(0x19, 0) & 0xF000 | 0x0FFF))

    def _is_open(self, number: int) -> bool:
        inputs = self.part["inputs"]
        return number not in inputs or (self.fault in ("lead_off", "noisy_lead") and number == inputs[0])

    def _convert(self, number: int) -> int:
        """The watchdog does not run while it takes its inputs in turn."""
        drive, rp_ohm = self.drive(number), self.rp_ohm[number]
        key = rp_ohm << 5 | drive
        if key not in self._ringings:
            self._ringings[key] = _ringing(drive, rp_ohm)
        rings, flags, shift = self._ringings[key]
        if self._is_open(number) or not rings:
            if self.fault == "noisy_lead":
                return _AMPLITUDE | self.dice.below(4096) << 14
            return _AMPLITUDE | _UNDER_RANGE * self.dice.below(2)
        channel = self.part["channels"][self.part["inputs"].index(number)]
        value = self.world.value(channel)
        if value is None or abs(value) >= _MIDDLE - 2:
            return flags | _OVER_RANGE | _FULL_SCALE
        return flags | self.converted(channel, _MIDDLE - value - shift)
