"""The sensors' models as the emulated chip's buses reach them. `node/buses.mjs` calls these methods."""

from collections.abc import Iterator, Sequence
from typing import Any

from eupnea.core.channels import PERIOD_US
from eupnea_host.board.parts import ROLES
from eupnea_host.board.virtual.on_target.hardware.model import World, model_class
from eupnea_host.board.wiring import Entry

_LONGEST_READ_BYTES = 16  # the chip does not say beforehand how many it will take
_CAPNOSTAT_BAUD = 19200
_ADS1292R_MODE, _ADS1292R_MOST_HZ = 1, 1_000_000
_HONEYWELL_CONVERSION_US = 500


class Buses:
    def __init__(self, parts: Sequence[Entry], channels: Sequence[str], standard_q14: int = 1 << 14) -> None:
        """A sensor whose channel is not among `channels` is unplugged."""
        self._world = World(list(channels), standard_q14)
        self.models: list[Any] = [model_class(part["driver"])(part, self._world) for part in parts]
        for model in self.models:
            model.wire_takes_time = True
        self.levels: dict[int, bool] = {}  # by pin
        self._frame_us = self._converted_us = 0
        self._request = self._command = self._answer = b""  # so far, on the UART and on SPI

    def begin_period(self, now_us: int, next_frame: Sequence[int]) -> list[list[int]]:
        """The patient moves toward the frame at the period's end. Gives what is sent to each UART."""
        sent: list[list[int]] = [[], []]
        for model in self.models:
            model.pass_period()
            if model.part["link"]["kind"] == "uart":
                sent[model.part["link"]["number"]] += model.received
                model.received = bytearray()
        self._world.before, self._world.frame = self._world.frame, next_frame
        self._frame_us = now_us + PERIOD_US
        return sent

    def set_time(self, now_us: int) -> None:
        self._world.early_us = max(0, self._frame_us - now_us)
        if now_us - self._converted_us >= _HONEYWELL_CONVERSION_US:
            self._converted_us = now_us
            for model in self.models:
                if model.part["driver"] == "honeywell":
                    model.pass_period()

    def pin_changed(self, pin: int, level: bool) -> None:
        self.levels[pin] = level
        for model in self.models:
            if pin == model.part.get("cs"):
                if self._command and not self._answer:
                    model.spi(self._command)
                self._command = self._answer = b""
            model.pin_changed(pin, self.levels)

    def i2c_write(self, number: int, pins: list[int], address: int, data: list[int]) -> bool:
        model = self._addressed(number, pins, address)
        return bool(model and model.i2c_write(bytes(data)))

    def i2c_read(self, number: int, pins: list[int], address: int) -> list[int]:
        """Empty for a NACK."""
        model = self._addressed(number, pins, address)
        return list(model.i2c_read(_LONGEST_READ_BYTES)) if model else []

    def spi_exchange(self, number: int, pins: list[int], mode: int, hz: float, byte: int) -> int:
        """A model takes a whole command: a read as soon as its length is known, and any other at its end."""
        for model in self._reached("spi", number, pins):
            if (
                mode == _ADS1292R_MODE
                and hz <= _ADS1292R_MOST_HZ
                and not self.levels.get(model.part["cs"], 1)
            ):
                command = self._command = self._command + bytes((byte,))
                if len(command) == 2 and (command[0] == 0x12 or command[0] >> 5 == 1):
                    self._answer = bytes(model.spi(command + bytes(_LONGEST_READ_BYTES)))
                return self._answer[len(command) - 1] if len(command) <= len(self._answer) else 0
        return 0xFF

    def uart_write(self, number: int, pins: list[int], baud: int, byte: int) -> None:
        for model in self._reached("uart", number, pins):
            request = self._request = (self._request if byte < 0x80 else b"") + bytes((byte,))
            if request[1:] and len(request) == request[1] + 2 and abs(baud / _CAPNOSTAT_BAUD - 1) < 0.02:
                model.uart_write(request)

    def adc_read(self, pin: int) -> int:
        """12 bits."""
        inputs = (model for model in self.models if model.part["link"] == {"kind": "adc", "number": pin})
        return next((int(model.read_u16()) >> 4 for model in inputs), 4095)

    def _reached(self, kind: str, number: int, pins: list[int]) -> Iterator[Any]:
        for model in self.models:
            link = model.part["link"]
            is_on_bus = (link["kind"], link["number"]) == (kind, number)
            if is_on_bus and model.is_there() and all(link[role] in pins for role in ROLES[kind]):
                yield model

    def _addressed(self, number: int, pins: list[int], address: int) -> Any:
        models = list(self._reached("i2c", number, pins))
        if any(model.holds_bus() for model in models):
            return None
        return next((model for model in models if model.address == address), None)
