"""The virtual board's REPL. The protocol is spoken here, and the code runs on the board's MicroPython."""

from collections.abc import Callable

from eupnea_host.board.virtual.on_target import REPL_SERVER
from eupnea_host.runtime.launch import Runtime

_BANNER = b"MicroPython on Eupnea's virtual board\r\n"
_PROMPT = b">>> "
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_WINDOW_BYTES = 4096
_LONGEST_CODE = 1 << 20
_RAW, _FRIENDLY, _INTERRUPT, _END = 1, 2, 3, 4


class Repl:
    """`measuring` turns true when main.py has started the monitor, which then has the console."""

    def __init__(self, runtime: Runtime, send: Callable[[bytes], None]) -> None:
        self.measuring = False
        self._runtime = runtime
        self._send = send
        self._take: Callable[[int], None] = self._take_friendly
        self._code = bytearray()

    def boot(self) -> None:
        self._take = self._take_friendly
        self._code.clear()
        answer = self._runtime.call(REPL_SERVER, "boot", "y")
        self.measuring = answer[0] == "-"
        self._send(bytes.fromhex(answer[1:]) + (b"" if self.measuring else _BANNER + _PROMPT))

    def interrupted(self) -> None:
        self.measuring = False
        self._send(b"KeyboardInterrupt: \r\n" + _BANNER + _PROMPT)

    def feed(self, data: bytes) -> bytes:
        """Gives what was left over for the monitor."""
        for at, byte in enumerate(data):
            if self.measuring:
                return data[at:]
            self._take(byte)
            del self._code[_LONGEST_CODE:]
        return b""

    def _enter(self, mode: Callable[[int], None], answer: bytes) -> None:
        self._take = mode
        self._code.clear()
        self._send(answer)

    def _take_friendly(self, byte: int) -> None:
        if byte == _RAW:
            self._enter(self._take_raw, b"\r\n" + _RAW_BANNER)
        elif byte in (_FRIENDLY, _INTERRUPT):
            self._enter(self._take_friendly, b"\r\n" + _BANNER * (byte == _FRIENDLY) + _PROMPT)
        elif byte == _END and not self._code:
            self._send(b"\r\nMPY: soft reboot\r\n")
            self.boot()
        elif byte == 13:
            self._send(b"\r\n")
            if not self._code or self._execute("line", b""):
                self._send(_PROMPT)
        elif byte in (8, 127) and self._code:
            self._code.pop()
            self._send(b"\b \b")
        elif 32 <= byte < 127:
            self._code.append(byte)
            self._send(bytes((byte,)))

    def _take_raw(self, byte: int) -> None:
        if byte == _RAW and self._code == b"\x05A":
            self._enter(self._take_pasted, b"R\x01" + _WINDOW_BYTES.to_bytes(2, "little"))
        elif byte == _RAW:
            self._enter(self._take_raw, _RAW_BANNER)
        elif byte == _FRIENDLY:
            self._enter(self._take_friendly, b"\r\n" + _BANNER + _PROMPT)
        elif byte == _INTERRUPT:
            self._code.clear()
        elif byte != _END:
            self._code.append(byte)
        elif self._code:
            self._run_raw(b"OK")
        else:
            said = bytes.fromhex(self._runtime.call(REPL_SERVER, "boot", "")[1:])
            self._send(b"OK\r\nMPY: soft reboot\r\n" + said + _RAW_BANNER)

    def _take_pasted(self, byte: int) -> None:
        if byte == _INTERRUPT:
            self._enter(self._take_raw, b"\x04\x04KeyboardInterrupt: \r\n\x04>")
        elif byte == _END:
            self._take = self._take_raw
            self._run_raw(b"\x04")
        else:
            self._code.append(byte)
            if len(self._code) % _WINDOW_BYTES == 0:
                self._send(b"\x01")

    def _run_raw(self, receipt: bytes) -> None:
        self._send(receipt)
        if self._execute("exec", b"\x04"):
            self._send(b">")

    def _execute(self, mode: str, end: bytes) -> bool:
        """False if the code reset the board."""
        answer = self._runtime.call(REPL_SERVER, "execute", self._code.hex(), mode)
        self._code.clear()
        if answer[0] == "r":
            self.boot()
            return False
        self._send(b"".join(bytes.fromhex(part) + end for part in answer[1:].split(",")))
        return True
