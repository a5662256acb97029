"""The serial protocol's messages (docs/protocol.md). Those sent from the sample path allocate nothing."""

from eupnea import __version__, reasons
from eupnea.breath import FLOW, Breath
from eupnea.columns import EXPIRATION, Row
from eupnea.compat import TYPE_CHECKING, const, ptr32
from eupnea.outbox import Outbox

if TYPE_CHECKING:
    from eupnea.interfaces import Port

_LONGEST_TEXT = const(200)
_EXPIRATION_KEY = b" " + EXPIRATION[0] + b"="
_OVERLOAD = (" withheld=" + reasons.OVERLOAD).encode()


class Link:
    def __init__(self, port: "Port", channels: "tuple[str, ...]") -> None:
        self.sends_samples = True
        self.params_state = b"default"
        self._out = Outbox(port)
        self._keys = tuple(f" {name}=".encode() for name in channels)
        self._status = (
            f" status firmware={__version__} channels=" + ",".join(channels) + " params="
        ).encode()

    def samples(self, index: int, frames: ptr32, count: int) -> None:
        if self.sends_samples:
            out = self._out
            out.begin()
            out.add_number(b" samples index=", index)
            out.add_samples(self._keys, frames, count)
            out.end()

    def breath(self, breath: Breath) -> None:
        self._begin_breath(b" breath id=", breath)
        self._out.end()

    def row(self, breath: Breath, row: Row) -> None:
        self._begin_breath(b" row id=", breath)
        for column, value in row.values:
            self._out.add_number(b" " + column[0] + b"=", value, column[1])
        if row.flags:
            self._out.add((" flags=" + ";".join(row.flags)).encode())
        self._out.add((" withheld=" + ";".join(row.withheld)).encode())
        self._out.end()

    def overloaded_row(self, breath: Breath) -> None:
        self._begin_breath(b" row id=", breath)
        self._out.add(_OVERLOAD)
        self._out.end()

    def status(self, index: int, breaths: int, co2_breaths: int, patient: bytes, lost: int) -> None:
        out = self._out
        out.begin()
        out.add(self._status)
        out.add(self.params_state)
        out.add(b" patient=")
        out.add(patient)
        out.add_number(b" index=", index)
        out.add_number(b" breaths=", breaths)
        out.add_number(b" co2_breaths=", co2_breaths)
        out.add_number(b" lost_frames=", lost)
        out.add_number(b" dropped_bytes=", out.dropped_bytes)
        out.end()

    def error(self, code: str, text: str) -> None:
        """`text` is percent-encoded, so that nothing in it can pass for a field or a line."""
        self._out.begin()
        self._out.add(f" error code={code} text=".encode())
        for byte in text.encode()[:_LONGEST_TEXT]:
            if byte == 32:
                self._out.add(b"+")
            else:
                plain = 43 < byte < 127 and byte != 61
                self._out.add(bytes((byte,)) if plain else f"%{byte:02X}".encode())
        self._out.end()

    def _begin_breath(self, opening: bytes, breath: Breath) -> None:
        out = self._out
        out.begin()
        out.add_number(opening, breath.id)
        out.add(b" source=flow" if breath.source == FLOW else b" source=co2")
        expiration = breath.expiration - (0 if breath.source == FLOW else breath.co2_delay)
        out.add_number(_EXPIRATION_KEY, expiration, EXPIRATION[1])
