"""Builds checksummed, numbered lines and hands them to a port as it can take them. Allocates nothing."""

from eupnea.compat import TYPE_CHECKING, const, ptr32
from eupnea.kernels import text
from eupnea.kernels.text import MASK, SIZE

if TYPE_CHECKING:
    from eupnea.interfaces import Port

LONGEST_LINE = const(800)  # a block of six channels, every sample at its widest, takes 780
_SEQUENCE_MASK = const(0xFFFF)
_BILLION = const(1_000_000_000)


class Outbox:
    def __init__(self, port: "Port") -> None:
        self._port = port
        self._ring = bytearray(SIZE)
        self._sent = self._finished = self._at = 0  # positions: unsent lines, then the one being built
        self._sequence = 0
        self.dropped_bytes = 0

    def begin(self, kind: bytes) -> None:
        waiting = (self._finished - self._sent) & MASK
        if waiting + LONGEST_LINE >= SIZE:
            # The host is not reading. When it does, it is better served by new lines than by old.
            self.dropped_bytes = min(_BILLION, self.dropped_bytes + waiting)
            self._sent = self._finished
        self._at = self._finished
        self.add(b"$E1 ")
        self.add_number(self._sequence)
        self.add(b" ")
        self.add(kind)

    def add(self, word: bytes) -> None:
        self._at = text.put_bytes(self._ring, self._at, word, len(word))

    def add_key(self, key: bytes) -> None:
        self.add(b" ")
        self.add(key)
        self.add(b"=")

    def add_number(self, value: int, decimals: int = 0) -> None:
        if value < 0:
            self.add(b"-")
            value = -value
        unit = 10**decimals
        whole = value // unit
        if whole >= _BILLION:  # more than a kernel can be given
            self.add_number(whole // _BILLION)
        self._at = text.put_digits(self._ring, self._at, whole % _BILLION, 9 if whole >= _BILLION else 1)
        if decimals:
            self.add(b".")
            self._at = text.put_digits(self._ring, self._at, value % unit, decimals)

    def add_samples(self, frames: ptr32, slot: int, stride: int, count: int) -> None:
        self._at = text.put_samples(self._ring, self._at, frames, slot, stride, count)

    def end(self) -> None:
        self._finished = text.put_checksum(self._ring, self._finished + 1, self._at)
        self._sequence = (self._sequence + 1) & _SEQUENCE_MASK
        self.flush()

    def flush(self) -> None:
        while self._sent != self._finished:
            count = (self._finished if self._finished > self._sent else SIZE) - self._sent
            taken = self._port.write(self._ring, self._sent, count)
            self._sent = (self._sent + taken) & MASK
            if taken < count:
                return
