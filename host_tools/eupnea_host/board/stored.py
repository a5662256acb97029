"""The parameters on a board in maintenance."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from eupnea.config import params
from eupnea_host.board.installer import sync
from eupnea_host.board.remote import BoardError, Remote, maintenance
from eupnea_host.board.watch import after_restart
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

SLOT_FILES = ("params.a", "params.b")
_PIECE_BYTES = 512


class Stored:
    def __init__(self, remote: Remote) -> None:
        self._remote = remote
        try:
            remote.run("from eupnea import slots\nfrom board import wiring")
        except BoardError:
            raise BoardError("The board has no whole Eupnea firmware. Run `eupnea flash` first.") from None
        by_channel = "{name: part['driver'] for part in wiring()['parts'] for name in part['channels']}"
        self.drivers: dict[str, str] = remote.value(by_channel)

    @cached_property
    def file(self) -> bytes:
        """The one that was in force when the board stopped, which is empty for the defaults."""
        return self._fetch("slots.load()[1]") or b""

    def previous(self) -> bytes | None:
        return self._fetch("slots.previous()")

    def settings(self) -> dict[str, Any]:
        try:
            return params.parse(self.file) if self.file else {}
        except params.ParamsError as error:
            raise BoardError(
                f"The parameters on the board cannot be read: {error}. Upgrade Eupnea, or upload others."
            ) from None

    def store(self, data: bytes) -> int:
        """Gives its serial number."""
        remote = self._remote
        remote.run("data = b''")
        for first in range(0, len(data), _PIECE_BYTES):
            remote.run(f"data += {data[first : first + _PIECE_BYTES]!r}")
        refusal = remote.value(f"slots.store(data, {self.drivers!r})")
        sync(remote)
        if refusal:
            raise UserError(
                f"The board refused these parameters, and keeps its own: {refusal}. "
                "Use a file made for this board, or update the board with `eupnea flash`."
            )
        return int(remote.value("slots.load()[0]"))

    def calibration(self) -> dict[str, Any]:
        """Without what was measured on a sensor that the board has no longer."""
        entries = self.settings().get("calibration") or {}
        return {name: e for name, e in entries.items() if self.drivers.get(name, e["driver"]) == e["driver"]}

    def _fetch(self, expression: str) -> bytes | None:
        remote = self._remote
        remote.run(f"data = {expression}")
        size = remote.value("None if data is None else len(data)")
        if size is None:
            return None
        return b"".join(
            remote.value(f"data[{at}:{at + _PIECE_BYTES}]") for at in range(0, size, _PIECE_BYTES)
        )


@contextmanager
def stored_on(port: str) -> Iterator[Stored]:
    note("The board stops measuring for this, alarms too, and then restarts.")
    with maintenance(port) as remote:
        yield Stored(remote)


def change(port: str, new_file: Callable[[Stored], bytes]) -> None:
    """Put a file in force, or the old one again if the board will not start with it."""
    with stored_on(port) as stored:
        old = stored.file
        serial = stored.store(new_file(stored))
    try:
        picture = after_restart(port, settled=False)
        if picture.board.get("params_serial") != serial or picture.status.get("params") == "refused":
            raise UserError("The board did not load them.")
    except UserError as error:
        with stored_on(port) as stored:
            stored.store(old)
        raise UserError(f"{error} Its earlier parameters are back in force.") from None
    print(f"The board is measuring with parameters number {serial}.")
