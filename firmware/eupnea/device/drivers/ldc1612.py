"""TI's LDC1612, on I2C: one or two inductance belts, each with a capacitor across it.

The chip finds each belt's drive current, which is then fixed (datasheet, 8.1.5.2). A change of drive shifts
the reading, so a belt gets a new one only within a gap that the belts' filter does not bridge.
"""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.device.drivers.driver import Driver, SensorError
from eupnea.kernels.readings import BELT_MIDDLE, BELT_TOP, JUMP_SHIFT, UNREAD_HIGH, USUAL_COUNTS, take_belt

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.device.coroutine import Coroutine
    from eupnea.device.sensor_channel import SensorChannel

_RCOUNT = const(0x08)  # this, the next two and _DRIVE are input 0's, and input 1's follows each
_SETTLE_COUNT = const(0x10)
_DIVIDERS = const(0x14)
_ERROR_CONFIG = const(0x19)
_CONFIG = const(0x1A)
_MUX_CONFIG = const(0x1B)
_RESET = const(0x1C)
_DRIVE = const(0x1E)
_MAKER = const(0x7E)
_PART = const(0x7F)
_FIXED_DRIVE = const(0x1400)  # in CONFIG: RP_OVERRIDE_EN and AUTO_AMP_DIS
_STRONGEST = const(31)
_SEARCH_PERIODS = const(6)  # short enough that the other belt's gap is bridged
_STEADY = const(30)  # readings, after which a belt is taken to be on or off. Less than a channel's probation
# A reading's high word is four flags and the top of its counts, which is 0 only below 10 kHz.
_OVER_RANGE = const(0x4000)
_AMPLITUDE = const(0x1000)
_WARY_PERIODS = const(100)  # after anything unusual. More than a channel's probation
_BLANKS = const(3)


class Sensor(Driver):
    def take_options(self, part: "dict[str, Any]") -> None:
        for channel in self.channels:
            channel.set_noisy()
        self._address: int = part["address"]
        self._inputs = [  # each with its data's two registers
            (channel.cells, 2 * number, 2 * number + 1, channel)
            for channel, number in zip(self.channels, part["inputs"])
        ]
        self._finds_drive = part["drive"] == "auto"
        self._drives = [_STRONGEST if self._finds_drive else part["drive"]] * 2
        self._config = bytes((0x16 if part["clock"] == "external" else 0x14, 1))

    def start(self) -> "Iterator[int]":
        # For each input, the readings in a row in which it has rung, or below 0 has not
        self._runs = [_STEADY + 1] * 2
        self._lasts, self._blanks = [0, 0], [0, 0]
        yield 1  # it takes 2 ms to come up
        if self._get(_MAKER) != 0x5449 or self._get(_PART) != 0x3055:
            raise SensorError(states.CORRUPT if self.channel.has_worked else states.WRONG_PART)
        yield from self._tune()

    def readings(self) -> "Coroutine":
        read, address, inputs = self.bus.i2c.readfrom_mem_into, self._address, self._inputs
        data, config = bytearray((UNREAD_HIGH, 0, 0, 0)), bytearray(2)
        high, low = memoryview(data)[:2], memoryview(data)[2:]
        wary, before, take = _WARY_PERIODS, 0, take_belt
        while True:
            at = yield
            if wary or at <= before:  # in each block, though a late loop may skip its first poll
                # It has no checksum, and a register that never changes shows a bad bus as well as a reset.
                config[0] = 0
                read(address, _CONFIG, config)
                is_sound = config == self._config
                wary = wary and wary - 1 if is_sound else _WARY_PERIODS
                if not is_sound:
                    self.refuse_all(states.CORRUPT)
                    continue
            before = at
            # STATUS is left alone, since reading it clears the flags that come with the data.
            for cells, register, low_register, channel in inputs:
                read(address, register, high)
                read(address, low_register, low)
                if take(cells, at, data):
                    continue
                wary = _WARY_PERIODS
                # If a register's number is not acknowledged, MicroPython reads nothing and raises nothing.
                if not low[0] | low[1]:
                    read(address, low_register, low)
                word = high[0] << 8 | high[1]
                counts = (word & BELT_TOP) << 16 | low[0] << 8 | low[1]
                high[0], low[0], low[1] = UNREAD_HIGH, 0, 0
                if self._needs_tuning(channel, register // 2, word, counts):
                    for each in self.channels:
                        each.refuse(states.LEAD_OFF if each.state else states.STARTING)
                    for periods in self._tune():
                        for _ in range(periods + 1):
                            yield
                    break

    def _needs_tuning(self, channel: "SensorChannel", number: int, high: int, counts: int) -> bool:
        """Take a reading that the kernel would not."""
        cells = channel.cells
        last, run = cells[USUAL_COUNTS] or self._lasts[number], self._runs[number]
        is_near = abs(counts - (last or counts)) < counts >> JUMP_SHIFT
        if high & ~_OVER_RANGE == BELT_TOP:
            cells[USUAL_COUNTS] = 0
            channel.refuse(states.OUT_OF_RANGE)
            return False
        self._lasts[number] = counts
        self._blanks[number] = 0 if high or counts else min(_BLANKS, self._blanks[number] + 1)
        # Flags are cleared by being read, so a second look at one conversion has only its counts.
        # While it scans it has no watchdog: a dead coil counts nothing, or faintly counts noise.
        if 0 < high < BELT_TOP and cells[USUAL_COUNTS] and not is_near:
            channel.refuse(states.CORRUPT)
        elif 0 < high < BELT_TOP or (_AMPLITUDE < high < _AMPLITUDE + BELT_TOP and is_near):
            channel.take(BELT_MIDDLE - counts)  # breathing in lowers the frequency
            if run > _STEADY:
                cells[USUAL_COUNTS] = counts
                return False
            run = max(0, run) + 1
        else:
            # Nothing at all, time after time, is from a chip that does not convert.
            channel.refuse(states.STUCK if self._blanks[number] == _BLANKS else states.LEAD_OFF)
            run = max(-_STEADY, min(0, run)) - 1
        cells[USUAL_COUNTS], self._runs[number] = 0, run
        return self._finds_drive and abs(run) == _STEADY and (run > 0 or self._drives[number] < _STRONGEST)

    def _tune(self) -> "Iterator[int]":
        config = self._config[0] << 8 | 1
        for channel in self.channels:
            channel.cells[USUAL_COUNTS] = 0
        if self._finds_drive:
            yield from self._set_up(config - _FIXED_DRIVE)
            yield _SEARCH_PERIODS
            for _, register, _, channel in self._inputs:
                number = register // 2
                if self._runs[number] < 0:  # so that whatever is plugged in next will ring
                    self._drives[number] = _STRONGEST
                elif channel.state > states.STARTING or not channel.has_worked:  # or else it is only paused
                    self._drives[number] = self._get(_DRIVE + number) >> 6 & 31
        yield from self._set_up(config)
        yield 1

    def _set_up(self, config: int) -> "Iterator[int]":
        """It takes settings only while asleep, as a reset leaves it."""
        self.bus.i2c.writeto_mem(self._address, _RESET, b"\x80\x00")
        for number in (0, 1):  # which a 40 MHz clock then reads 113 times a second
            yield 0
            self._set(_RCOUNT + number, 10000)
            self._set(_SETTLE_COUNT + number, 1024)
            self._set(_DIVIDERS + number, 0x1001)
            self._set(_DRIVE + number, self._drives[number] << 11)
        yield 0
        self._set(_ERROR_CONFIG, 0xF800)  # flags with the data
        self._set(_MUX_CONFIG, 0x820D)  # both inputs in turn, at up to 10 MHz
        self._set(_CONFIG, config)

    def _get(self, register: int) -> int:
        data = bytearray(2)
        self.bus.i2c.readfrom_mem_into(self._address, register, data)
        return data[0] << 8 | data[1]

    def _set(self, register: int, value: int) -> None:
        self.bus.i2c.writeto_mem(self._address, register, value.to_bytes(2, "big"))
        # Bits 10 to 6 of a drive current are the chip's own.
        if (self._get(register) ^ value) & (0xF800 if register >= _DRIVE else 0xFFFF):
            raise SensorError(states.CORRUPT)
