"""The serial protocol's messages (docs/protocol.md). Those sent from the sample path allocate nothing."""

from eupnea import __version__, columns, reasons
from eupnea.breath import FLOW, Breath
from eupnea.columns import Row
from eupnea.compat import TYPE_CHECKING, const, ptr32
from eupnea.outbox import Outbox

if TYPE_CHECKING:
    from eupnea.interfaces import Port

_LONGEST_TEXT = const(200)


class Link:
    def __init__(self, port: "Port", channels: "tuple[str, ...]") -> None:
        self.sends_samples = True
        self.params_state = b"default"
        self._out = Outbox(port)
        self._keys = tuple(name.encode() for name in channels)
        self._channels = b",".join(self._keys)
        self._version = __version__.encode()
        self._overload = reasons.OVERLOAD.encode()

    def flush(self) -> None:
        self._out.flush()

    def samples(self, index: int, frames: ptr32, count: int) -> None:
        if not self.sends_samples:
            return
        out = self._out
        out.begin(b"samples")
        self._number(b"index", index)
        for slot in range(len(self._keys)):
            out.add_key(self._keys[slot])
            out.add_samples(frames, slot, len(self._keys), count)
        out.end()

    def breath(self, breath: Breath, expiration: int) -> None:
        self._begin_breath(b"breath", breath, expiration)
        self._out.end()

    def row(self, breath: Breath, expiration: int, row: Row) -> None:
        self._begin_breath(b"row", breath, expiration)
        for column, value in row.values:
            self._number(column[0], value, column[1])
        self._word(b"withheld", ";".join(row.withheld).encode())
        self._out.end()

    def overloaded_row(self, breath: Breath, expiration: int) -> None:
        self._begin_breath(b"row", breath, expiration)
        self._word(b"withheld", self._overload)
        self._out.end()

    def status(self, index: int, breaths: int, co2_breaths: int, patient: bytes, lost: int) -> None:
        self._out.begin(b"status")
        self._word(b"firmware", self._version)
        self._word(b"channels", self._channels)
        self._word(b"params", self.params_state)
        self._number(b"index", index)
        self._number(b"breaths", breaths)
        self._number(b"co2_breaths", co2_breaths)
        self._word(b"patient", patient)
        self._number(b"lost_frames", lost)
        self._number(b"dropped_bytes", self._out.dropped_bytes)
        self._out.end()

    def error(self, code: str, text: str) -> None:
        """`text` is percent-encoded, so that nothing in it can pass for a field or a line."""
        self._out.begin(b"error")
        self._word(b"code", code.encode())
        self._out.add_key(b"text")
        for byte in text.encode()[:_LONGEST_TEXT]:
            if byte == 32:
                self._out.add(b"+")
            else:
                plain = 43 < byte < 127 and byte != 61
                self._out.add(bytes((byte,)) if plain else f"%{byte:02X}".encode())
        self._out.end()

    def _begin_breath(self, kind: bytes, breath: Breath, expiration: int) -> None:
        self._out.begin(kind)
        self._number(b"id", breath.id)
        self._word(b"source", b"flow" if breath.source == FLOW else b"co2")
        self._number(columns.EXPIRATION[0], expiration, columns.EXPIRATION[1])

    def _word(self, key: bytes, word: bytes) -> None:
        self._out.add_key(key)
        self._out.add(word)

    def _number(self, key: bytes, value: int, decimals: int = 0) -> None:
        self._out.add_key(key)
        self._out.add_number(value, decimals)
