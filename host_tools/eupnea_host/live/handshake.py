"""Before a recording: learns what a board is, fetches its parameters, and has its analysis begin afresh."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from eupnea.config import params
from eupnea.core.channels import NAMES
from eupnea_host.model.protocol import Message

Send = Callable[[str], object]

# Waits are counted in the board's blocks of 0.1 s, so a board that is silent uses up none.
_BARE_BLOCKS = 12  # a wired board has told of its sensors by then
_REPEAT_BLOCKS = 20
_PATIENT_BLOCKS = 400  # for the largest parameter file, and then the wait for a slow breath
_MOST_ASKS = 3


class Handshake:
    def __init__(self, send: Send, tell: Callable[[str], object], may_restart: bool = True) -> None:
        self.firmware = ""
        self.channels: list[str] = []
        self.drivers: dict[str, str] = {}
        self.params: dict[str, Any] | None = None
        self.restarts_asked = 0
        self.restarted = False
        self._send = send
        self._tell = tell
        self._may_restart = may_restart
        self.obeys: bool | None = None  # until its `board` line has said
        self._file = b""
        self._params_asked = self._blocks = self._waited = 0

    def take(self, message: Message) -> int | None:
        """The index of the sample with which to begin, once there is one."""
        fields, index = message.fields, message.fields.get("index")
        if message.kind == "status":
            self.firmware = str(fields.get("firmware") or "")
        elif message.kind == "sensor":
            self.drivers[str(fields.get("channel"))] = str(fields.get("driver"))
        elif message.kind == "board":
            self.obeys = "restart" in str(fields.get("commands")).split(",")
        elif message.kind == "params":
            self._take_piece(fields.get("at"), str(fields.get("text") or ""))
        elif message.kind == "error" and fields.get("code") == "no_restart":
            self._may_restart = False
        elif message.kind == "restarted" and self.restarts_asked and isinstance(index, int):
            self.restarted = True
            return index
        elif message.kind == "samples" and isinstance(index, int):
            self.channels = [name for name in NAMES if name in fields]
            self._blocks += 1
            self._waited += 1
            if self.channels and self._gives_up():
                return index
        return None

    def _gives_up(self) -> bool:
        """Asks for the next thing, if it is time."""
        if self._blocks > _PATIENT_BLOCKS or (self.obeys is None and not self.drivers):
            return self._blocks > _BARE_BLOCKS
        if self.obeys is None or not self.firmware or not set(self.channels) <= set(self.drivers):
            return False
        if not self.obeys:
            return True  # a command that it does not know would be noise to it
        overdue = self._waited > _REPEAT_BLOCKS
        if self.params is None and not self.restarts_asked:
            if self._params_asked and not overdue:
                return False
            if self._params_asked < _MOST_ASKS:
                self._params_asked += 1
                self._ask("params")
                return False
        if not self._may_restart:
            return True
        if overdue or not self.restarts_asked:
            self.restarts_asked += 1
            self._ask("restart")
            if self.restarts_asked == 2:
                self._tell("The board awaits a breath before it records, so as to raise no false alarm.")
        return False

    def _ask(self, command: str) -> None:
        self._waited = 0
        with suppress(OSError):  # whoever reads the port finds that it has gone
            self._send(command)

    def _take_piece(self, at: object, text: str) -> None:
        self._waited = 0
        if at == 0:
            self._file = b""
        if at != len(self._file) or len(self._file) > params.LARGEST_FILE_BYTES:
            return
        with suppress(ValueError):  # a wrong checksum too, and it is then asked for again
            self._file += bytes.fromhex(text)
            if not text:
                self.params = params.parse(self._file) if self._file else {}
