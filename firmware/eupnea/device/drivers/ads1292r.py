"""TI's ADS1292R, on SPI. Channel 1 gives the chest's impedance, and channel 2 tells of a lead that is off."""

from eupnea.core.channels import BLOCK_FRAMES
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.device.drivers.driver import Driver, SensorError
from eupnea.kernels.readings import take_impedance

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.device.coroutine import Coroutine

_RESET = const(0x06)
_START = const(0x08)
_STOP_STREAM = const(0x11)  # it begins by streaming, and then takes no other command
_WRITE_REGISTERS = const(0x41)  # from 1
_READ_DATA = b"\x12\0\0\0\0\0\0\0\0\0"
_READ_REGISTERS = b"\x20\x0a\0\0\0\0\0\0\0\0\0\0\0"  # the ID, and 1 to 10
# Its answer to that. 125 a second; reference and lead-off on; gains 4 and 12; leg drive and lead-off from
# channel 2; respiration at 32 kHz and 135 degrees
_REGISTERS = b"\0\0\x73\x00\xe0\x10\x40\x60\x2c\x0c\x00\xf2\x03"
_ID_AT = const(2)
_ID = const(0x73)
_LEAD_STATUS_AT = const(10)
_REFERENCE_PERIODS = const(15)


class Sensor(Driver):
    power_up_periods = 100

    def take_options(self, part: "dict[str, Any]") -> None:
        self.channel.set_noisy()
        self._select = part["cs"]

    def start(self) -> "Iterator[int]":
        for opcode in (_STOP_STREAM, _RESET, _STOP_STREAM, _WRITE_REGISTERS, _START):
            # It must stay selected for 8 us after a command, which a fast board would not wait. Zeros do.
            command = bytearray(len(_REGISTERS))
            command[0] = opcode
            if opcode == _WRITE_REGISTERS:
                command[1] = 9  # their count, less one
                command[2:12] = _REGISTERS[_ID_AT + 1 :]
            self._select.value(0)
            self.bus.write(command)
            self._select.value(1)
            yield 0
        yield _REFERENCE_PERIODS

    def readings(self) -> "Coroutine":
        channel, cells = self.channel, self.channel.cells
        exchange, select = self.bus.write_readinto, self._select.value
        data, registers = bytearray(len(_READ_DATA)), bytearray(len(_REGISTERS))
        before, take = BLOCK_FRAMES, take_impedance
        while True:
            at = yield
            if at <= before:  # in each block, since it may have lost its supply and with it its settings
                select(0)
                exchange(_READ_REGISTERS, registers)
                select(1)
                registers[0] = registers[1] = registers[_LEAD_STATUS_AT] = 0
                if registers != _REGISTERS:
                    if registers[2] == registers[3] == registers[4]:
                        raise SensorError(states.NO_ANSWER)
                    is_ours = registers[_ID_AT] == _ID or channel.has_worked
                    raise SensorError(states.CORRUPT if is_ours else states.WRONG_PART)
            before = at
            select(0)
            exchange(_READ_DATA, data)
            select(1)
            if take(cells, at, data):
                continue
            # It has no checksum, so only the fixed bits of its status show a bad bus.
            if data[1] >> 4 != 12 or data[2] & 31 or data[3]:
                channel.refuse(states.NO_ANSWER if data[1] == data[3] else states.CORRUPT)
            else:
                channel.refuse(states.LEAD_OFF if data[1] & 6 else states.OUT_OF_RANGE)
