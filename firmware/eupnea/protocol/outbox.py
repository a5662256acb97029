"""Builds checksummed, numbered lines and hands them to a port as it can take them. Allocates nothing.

A call costs a board as much as 50 bytes of text, so a line's first key comes with its kind: `breath id`.
"""

from eupnea.core.compat import LARGEST_SMALL_INT, TYPE_CHECKING, const, ptr32
from eupnea.kernels.text import MASK, SIZE, put_bytes, put_checksum, put_number, put_samples

if TYPE_CHECKING:
    from eupnea.core.columns import Column
    from eupnea.core.interfaces import Port

LONGEST_LINE = const(800)  # more than a block of six channels with every sample at its widest
_SEQUENCE_MASK = const(0xFFFF)
_PATIENT_TRIES = const(60)  # in vain: some 5 ms of a Pico
_MOST_DROPPED_BYTES = const(999_999_999)


class Outbox:
    def __init__(self, port: "Port") -> None:
        self._port = port
        self._ring = bytearray(SIZE)
        self._sent = self._finished = self._at = 0  # positions: unsent lines, then the one being built
        self.sequence = 0
        self.dropped_bytes = 0
        self.is_behind = False  # the port has yet to take some
        self._is_heard = False  # the port has taken all at some time since lines were last dropped
        self.is_draining = False  # and it took some the last time

    def begin(self) -> None:
        ring, at = self._ring, self._finished
        if (at - self._sent) & MASK >= SIZE - LONGEST_LINE:
            self._make_room()
        at = put_bytes(ring, at, b"$E1 ", 0, 4)
        self._at = put_number(ring, at, b"", 0, 0, self.sequence, 0)

    def _make_room(self) -> None:
        """A port that has been taking lines is given a moment, since those of a burst are as good as any."""
        tries = _PATIENT_TRIES if self._is_heard else 1
        while (waiting := (self._finished - self._sent) & MASK) >= SIZE - LONGEST_LINE:
            if not tries:
                # The host is not reading. When it does, it is better served by new lines than by old.
                self.dropped_bytes = min(_MOST_DROPPED_BYTES, self.dropped_bytes + waiting)
                self._sent, self._is_heard = self._finished, False
                return
            self.send()
            tries -= not self.is_draining

    def add(self, text: bytes) -> None:
        self._at = put_bytes(self._ring, self._at, text, 0, len(text))

    def add_number(self, key: bytes, value: int, decimals: int = 0) -> None:
        """` key=value`, with the last `decimals` digits after a point."""
        if -LARGEST_SMALL_INT <= value <= LARGEST_SMALL_INT:
            self._at = put_number(self._ring, self._at, key, 0, len(key), value, decimals)
        else:
            self._add_big(key, value, decimals)

    def add_values(self, values: "list[tuple[Column, int]]") -> None:
        ring, at = self._ring, self._at
        for column, value in values:
            if -LARGEST_SMALL_INT <= value <= LARGEST_SMALL_INT:
                at = put_number(ring, at, column[0], 0, len(column[0]), value, column[1])
            else:
                self._at = at
                self._add_big(column[0], value, column[1])
                at = self._at
        self._at = at

    def _add_big(self, key: bytes, value: int, decimals: int) -> None:
        """It allocates, as a big integer has done already."""
        text = b"=" + str(value).encode()
        self.add(b" ")
        self.add(key)
        self.add(text[:-decimals] + b"." + text[-decimals:] if decimals else text)

    def add_samples(self, keys: bytes, frames: ptr32, stride: int, count: int) -> None:
        self._at = put_samples(self._ring, self._at, frames, keys, stride, count)

    def end(self) -> None:
        """The loop sends it, with any others of this step."""
        self._finished = put_checksum(self._ring, self._finished + 1, self._at)
        self.sequence = (self.sequence + 1) & _SEQUENCE_MASK
        self.is_behind = True

    def send(self) -> None:
        first, stop = self._sent, self._finished
        while self._sent != stop:
            count = (stop if stop > self._sent else SIZE) - self._sent
            taken = self._port.write(self._ring, self._sent, count)
            self._sent = (self._sent + taken) & MASK
            if taken < count:
                break
        if self._sent == stop:
            self.is_behind = self.is_draining = False
            self._is_heard = True
        else:
            self.is_draining = first != self._sent
