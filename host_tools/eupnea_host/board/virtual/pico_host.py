"""A host for the emulated Pico that keeps the chip's own time, so that its figures do not vary."""

from collections import defaultdict
from typing import Any, Self

from eupnea.core.channels import RATE_HZ
from eupnea_host.board.virtual.board import Source
from eupnea_host.board.virtual.pico import frames_from_start
from eupnea_host.model.protocol import ACK, ACK_BYTES, Decoder
from eupnea_host.runtime.pico.chip import Pico
from eupnea_host.util.errors import UserError

_LONGEST_START_S = 15


class PicoHost:
    """From power-on. As on the port, the signals begin when the firmware starts."""

    def __init__(self, pico: Pico, source: Source) -> None:
        self.pico = pico
        self._source = source
        self._unacknowledged = 0
        pico.usb_is_suspended = False
        pico.power_cycle()
        self.await_start()

    def _begin(self) -> None:
        self._heard: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.decoder, self.began_us = Decoder(), self.pico.now_us
        self._frames = frames_from_start(self._source)

    def await_start(self, typed: bytes = b"") -> None:
        self._begin()
        for _ in range(_LONGEST_START_S * RATE_HZ):
            self.pass_period(typed, acknowledges=False)
            typed = b""
            if any(status["index"] == 0 for status in self.all("status")):
                return self._begin()
        raise UserError("The firmware did not start on the emulated Pico. Give an image with ulab.")

    def wait(self, seconds: float, typed: bytes = b"", **manner: bool) -> Self:
        for _ in range(round(RATE_HZ * seconds)):
            self.pass_period(typed, **manner)
            typed = b""
        return self

    def pass_period(self, typed: bytes, *, acknowledges: bool = True, host_is_reading: bool = True) -> None:
        acks, self._unacknowledged = divmod(self._unacknowledged, ACK_BYTES)
        typed += ACK * acks * acknowledges
        sent = self.pico.pass_period(next(self._frames), typed, host_is_reading=host_is_reading)
        self._unacknowledged += len(sent)
        for message in self.decoder.feed(sent):
            self._heard[message.kind].append(message.fields)

    def all(self, kind: str) -> list[dict[str, Any]]:
        return list(self._heard[kind])
