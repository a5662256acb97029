"""A board in maintenance: stopped, and driven through its REPL by mpremote."""

import io
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from eupnea_host.board.serial_link import open_port
from eupnea_host.linker.name_map import error_in
from eupnea_host.util.errors import UserError

_ATTEMPTS = 3
_WAIT_S = 6
_NOISE_S = 1.5  # for which a board disbelieves Ctrl-C
_PIECE_BYTES = 1024  # of a file. Each is a round trip, and its text is compiled in the board's heap
_DRIVE_FULL = ("ENOSPC", "OSError: 28")


class BoardError(UserError):
    """Code that was run on the board failed."""


class NoPrompt(UserError):
    pass


class Remote:
    def __init__(self, transport: Any) -> None:
        self._transport = transport

    def run(self, code: str) -> None:
        """Put values into code only with `!r`."""
        with self._errors():
            self._transport.exec(code)

    def value(self, expression: str) -> Any:
        with self._errors():
            return self._transport.eval(expression)

    def printed(self, code: str, timeout_s: float) -> str:
        """For code that may take longer than mpremote waits."""
        with self._errors():
            output, trace = self._transport.exec_raw(code, timeout=timeout_s)
            if trace:
                raise TransportExecError(output, trace.decode(errors="replace"))
            return str(output.decode(errors="replace").strip())

    def start_afresh(self) -> None:
        """A soft reset, which empties the heap and runs boot.py but not main.py."""
        _enter(self._transport, self._transport.device_name)

    def leave_with(self, code: str) -> None:
        """For code from which the board does not return."""
        with suppress(TransportError, OSError):
            self._transport.exec_raw_no_follow(code)
        self._transport.in_raw_repl = False

    def read(self, path: str) -> bytes | None:
        with self._errors():
            return bytes(self._transport.fs_readfile(path)) if self._transport.fs_exists(path) else None

    def write(self, path: str, data: bytes, on_progress: Callable[[int], object] = lambda _: None) -> None:
        with self._errors():
            self._transport.fs_writefile(path, data, _PIECE_BYTES, lambda done, _: on_progress(done))

    def sha256(self, path: str) -> bytes:
        with self._errors():
            return bytes(self._transport.fs_hashfile(path, "sha256"))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (TransportError, OSError) as error:
            text = error.error_output if isinstance(error, TransportExecError) else repr(error)
            if any(word in text for word in _DRIVE_FULL) or getattr(error, "errno", None) == 28:
                raise BoardError("The board's drive is full. Remove files with `mpremote rm`.") from None
            if isinstance(error, TransportExecError):
                raise BoardError(
                    f"The board failed with {error_in(text)}. Run `eupnea flash` to repair it."
                ) from None
            raise UserError(
                f"The board on {self._transport.device_name} stopped answering. "
                "Reconnect it, and run this command again."
            ) from None


@contextmanager
def maintenance(port: str) -> Iterator[Remote]:
    """Stops the monitor and its alarms, and starts them again however this ends."""
    with open_port(port):
        pass  # which says why a port cannot be opened, as mpremote does not
    try:
        transport = SerialTransport(port, timeout=_WAIT_S)
    except TransportError:
        raise UserError(f"Cannot open {port}. Check that nothing else uses it.") from None
    transport.serial.write_timeout = _WAIT_S
    try:
        _enter(transport, port)
        yield Remote(transport)
    finally:
        with suppress(OSError):
            if transport.in_raw_repl:
                # End any half-sent code, leave the raw REPL, and soft reset, which runs main.py.
                transport.serial.write(b"\x03\r\x03\r\x02\x04")
                transport.serial.flush()
        with suppress(OSError):
            transport.close()
        transport.serial.close()


def _enter(transport: Any, port: str) -> None:
    for attempt in range(_ATTEMPTS):
        time.sleep(_NOISE_S if attempt else 0)
        with suppress(TransportError, OSError), redirect_stdout(io.StringIO()):  # it prints what it got
            transport.enter_raw_repl(timeout_overall=_WAIT_S)
            return
    raise NoPrompt(
        f"No MicroPython prompt came from {port}. Reset the board and try again. "
        "If it has no MicroPython, install one with `eupnea flash --image FILE`."
    )
