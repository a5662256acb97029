"""The serial protocol's messages (docs/protocol.md). Those sent from the sample path allocate nothing."""

from eupnea import __version__, reasons
from eupnea.breath import BELTS, BY_IMPEDANCE, CO2, FLOW, UNKNOWN, Breath
from eupnea.columns import EXPIRATION, Row
from eupnea.compat import TYPE_CHECKING, const, ptr32
from eupnea.outbox import Outbox

if TYPE_CHECKING:
    from array import array

    from eupnea.interfaces import Port

_LONGEST_TEXT = const(200)
_EXPIRATION_KEY = b" " + EXPIRATION[0] + b"="
_SOURCES = {source: b" source=" + source.encode() for source in (FLOW, CO2, BELTS, BY_IMPEDANCE)}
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

    def row(self, breath: Breath, row: Row, parts: int) -> None:
        self._begin_breath(b" row id=", breath)
        if parts:
            self._out.add_number(b" parts=", parts)
        self._end_with(row)

    def part(self, breath: Breath, part: Row) -> None:
        """More columns of the row to come, since one line cannot hold them all."""
        self._out.begin()
        self._out.add_number(b" part id=", breath.id)
        self._end_with(part)

    def overloaded_row(self, breath: Breath) -> None:
        self._begin_breath(b" row id=", breath)
        self._out.add(_OVERLOAD)
        self._out.end()

    def apnea(self, start: int, samples: int, finding: bytes, phase_deg: int, ended: bool) -> None:
        out = self._out
        out.begin()
        out.add_number(b" apnea start_s=", start, 2)
        out.add_number(b" length_s=", samples, 2)
        out.add(b" kind=")
        out.add(finding)
        if phase_deg != UNKNOWN:
            out.add_number(b" phase_deg=", phase_deg)
        out.add(b" ended=yes" if ended else b" ended=no")
        out.end()

    def candidate(
        self, index: int, verdict: bytes, keys: "tuple[bytes, ...]", values_q12: "array[int]"
    ) -> None:
        """A value with an empty key is left out."""
        out = self._out
        out.begin()
        out.add_number(b" candidate expiration_s=", index, 2)
        out.add(b" verdict=")
        out.add(verdict)
        for k in range(len(keys)):
            if keys[k]:
                out.add_number(keys[k], (1000 * values_q12[k] + 2048) >> 12, 3)
        out.end()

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

    def _end_with(self, row: Row) -> None:
        for column, value in row.values:
            self._out.add_number(b" " + column[0] + b"=", value, column[1])
        if row.flags:
            self._out.add((" flags=" + ";".join(row.flags)).encode())
        self._out.add((" withheld=" + ";".join(row.withheld)).encode())
        self._out.end()

    def _begin_breath(self, opening: bytes, breath: Breath) -> None:
        out = self._out
        out.begin()
        out.add_number(opening, breath.id)
        out.add(_SOURCES[breath.source])
        out.add_number(_EXPIRATION_KEY, breath.expiration - breath.late(), EXPIRATION[1])
