"""Sensirion's SFM3000, SFM3200, SFM3300 and SFM3400 flow meters, on I2C. Not the SFM3019."""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.device.drivers.driver import Driver, SensorError
from eupnea.kernels.readings import take_flow

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.device.coroutine import Coroutine

_ADDRESS = const(0x40)
_RESET = const(0x2000)
_ASK_SCALE = const(0x30DE)
_ASK_OFFSET = const(0x30DF)
_MEASURE = const(0x1000)
_SETTLE_PERIODS = const(10)


class Sensor(Driver):
    flow_conditions = "standard"

    def take_options(self, part: "dict[str, Any]") -> None:
        self._sign = -1 if part["reversed"] else 1

    def start(self) -> "Iterator[int]":
        data = bytearray(3)
        answers: list[int] = []
        self._answers = answers
        # Each is asked twice, since a wrong answer that passed its checksum would spoil every reading.
        for command in (_RESET, _ASK_SCALE, _ASK_OFFSET, _ASK_SCALE, _ASK_OFFSET, _MEASURE):
            if not answers:
                yield _SETTLE_PERIODS
            self.bus.i2c.writeto(_ADDRESS, command.to_bytes(2, "big"))
            if command in (_ASK_SCALE, _ASK_OFFSET):
                self.bus.i2c.readfrom_into(_ADDRESS, data)
                answers.append(take_flow(self.channel.cells, 0, data, 0, 0))
        if min(answers) < 0 or answers[:2] != answers[2:]:
            raise SensorError(states.CORRUPT)
        if not (50 <= answers[0] <= 2000 and 16384 <= answers[1] <= 49152):
            raise SensorError(states.WRONG_PART)
        yield 1
        try:
            self.bus.i2c.readfrom_into(_ADDRESS, data)  # the first is no measurement
        except OSError:
            pass

    def readings(self) -> "Coroutine":
        channel, cells, read, data = (
            self.channel,
            self.channel.cells,
            self.bus.i2c.readfrom_into,
            bytearray(3),
        )
        per_l_min, offset = self._sign * self._answers[0], self._answers[1]
        take = take_flow
        while True:
            at = yield
            read(_ADDRESS, data)
            if counts := take(cells, at, data, offset, per_l_min):
                if counts > 0:
                    channel.refuse(states.OUT_OF_RANGE)
                else:
                    channel.glitch(states.CORRUPT)
