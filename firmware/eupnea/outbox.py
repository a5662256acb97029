"""Builds checksummed, numbered lines and hands them to a port as it can take them. Allocates nothing.

A call costs a board as much as 50 bytes of text, so a `key` comes with its space and its equals sign.
"""

from eupnea.compat import TYPE_CHECKING, const, ptr32
from eupnea.kernels.text import MASK, SIZE, put_bytes, put_checksum, put_number, put_samples

if TYPE_CHECKING:
    from eupnea.interfaces import Port

LONGEST_LINE = const(800)  # more than a block of six channels with every sample at its widest
_SEQUENCE_MASK = const(0xFFFF)
_BILLION = const(1_000_000_000)


class Outbox:
    def __init__(self, port: "Port") -> None:
        self._port = port
        self._ring = bytearray(SIZE)
        self._sent = self._finished = self._at = 0  # positions: unsent lines, then the one being built
        self._sequence = 0
        self.dropped_bytes = 0

    def begin(self) -> None:
        waiting = (self._finished - self._sent) & MASK
        if waiting + LONGEST_LINE >= SIZE:
            # The host is not reading. When it does, it is better served by new lines than by old.
            self.dropped_bytes = min(_BILLION - 1, self.dropped_bytes + waiting)
            self._sent = self._finished
        self._at = self._finished
        self.add_number(b"$E1 ", self._sequence)

    def add(self, text: bytes) -> None:
        self._at = put_bytes(self._ring, self._at, text, len(text))

    def add_number(self, key: bytes, value: int, decimals: int = 0) -> None:
        self._at = put_bytes(self._ring, self._at, key, len(key))
        if -_BILLION < value < _BILLION:
            self._at = put_number(self._ring, self._at, value, decimals + 1, decimals)
        else:
            self._add_in_two_parts(value, decimals)

    def _add_in_two_parts(self, value: int, decimals: int) -> None:
        size = abs(value)  # more than a kernel can be given
        self.add_number(b"-" if value < 0 else b"", size // _BILLION)
        self._at = put_number(self._ring, self._at, size % _BILLION, 9, decimals)

    def add_samples(self, keys: "tuple[bytes, ...]", frames: ptr32, count: int) -> None:
        ring = self._ring
        at = self._at
        stride = len(keys)
        for slot in range(stride):
            key = keys[slot]
            at = put_samples(ring, put_bytes(ring, at, key, len(key)), frames, slot, stride, count)
        self._at = at

    def end(self) -> None:
        self._finished = stop = put_checksum(self._ring, self._finished + 1, self._at)
        self._sequence = (self._sequence + 1) & _SEQUENCE_MASK
        while self._sent != stop:
            count = (stop if stop > self._sent else SIZE) - self._sent
            taken = self._port.write(self._ring, self._sent, count)
            self._sent = (self._sent + taken) & MASK
            if taken < count:
                return
