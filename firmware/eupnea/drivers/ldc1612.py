"""TI's LDC1612, on I2C: one or two inductance belts, each with a capacitor across it."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.drivers.driver import Driver, SensorError

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.device.coroutine import Coroutine

_CONFIG = const(0x1A)
_RESET = const(0x1C)
_MAKER = const(0x7E)
_PART = const(0x7F)
# For each of its two inputs, which a 40 MHz clock then reads 113 times a second
_INPUT_SETTINGS = ((0x08, 10000), (0x0C, 0), (0x10, 1024), (0x14, 0x1001))
_DRIVE = const(0x1E)
_SETTINGS = ((0x19, 0xF800), (0x1B, 0x820D))  # errors in the data; both inputs in turn, at up to 10 MHz
_MIDDLE = const(1 << 27)


class Sensor(Driver):
    def take_options(self, part: "dict[str, Any]") -> None:
        for track in self.tracks:
            track.is_noisy = True
        self._address: int = part["address"]
        self._inputs = bytes(part["inputs"])
        self._drive: int = part["drive"] << 11
        self._config = 0x1601 if part["clock"] == "external" else 0x1401

    def start(self) -> "Iterator[int]":
        yield 0
        if (self._get(_MAKER), self._get(_PART)) != (0x5449, 0x3055):
            raise SensorError(states.CORRUPT if self.track.has_worked else states.WRONG_PART)
        self.bus.i2c.writeto_mem(self._address, _RESET, b"\x80\x00")  # which also puts it to sleep
        yield 0
        for number in (0, 1):
            for register, value in _INPUT_SETTINGS + ((_DRIVE, self._drive),):
                self._set(register + number, value)
            yield 0
        for register, value in _SETTINGS + ((_CONFIG, self._config),):  # the last wakes it
            self._set(register, value)
        yield 2

    def readings(self) -> "Coroutine":
        bus, address = self.bus, self._address
        config, data = self._config.to_bytes(2, "big"), bytearray(2)
        inputs = list(zip(self.tracks, self._inputs))
        while True:
            yield
            i2c = bus.i2c
            # It has no checksum, and a register that never changes shows a bad bus as well as a reset.
            i2c.readfrom_mem_into(address, _CONFIG, data)
            if data != config:
                self.refuse_all(states.CORRUPT)
                continue
            # STATUS is left alone, since reading it clears the errors that come with the data.
            for track, number in inputs:
                i2c.readfrom_mem_into(address, 2 * number, data)
                errors = data[0]
                counts = (errors & 15) << 24 | data[1] << 16
                i2c.readfrom_mem_into(address, 2 * number + 1, data)
                counts |= data[0] << 8 | data[1]
                if errors & 0x30:  # its coil does not ring, or not as strongly as it should
                    track.refuse(states.LEAD_OFF)
                elif errors & 0xC0:
                    track.refuse(states.OUT_OF_RANGE)
                elif counts:
                    track.take(_MIDDLE - counts)  # breathing in lowers the frequency
                else:  # it has converted nothing since its reset
                    track.refuse(states.STUCK)

    def _get(self, register: int) -> int:
        data = bytearray(2)
        self.bus.i2c.readfrom_mem_into(self._address, register, data)
        return data[0] << 8 | data[1]

    def _set(self, register: int, value: int) -> None:
        self.bus.i2c.writeto_mem(self._address, register, value.to_bytes(2, "big"))
        # Bits 10 to 6 of a drive current are the chip's own.
        if (self._get(register) ^ value) & (0xF800 if register >= _DRIVE else 0xFFFF):
            raise SensorError(states.CORRUPT)
