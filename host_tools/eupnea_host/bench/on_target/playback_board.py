"""A board with no drivers, whose playback has a frame for each period."""

from array import array

from eupnea_host.bench.on_target import player
from eupnea_host.bench.on_target.player import PERIOD_US, copy, ticks_us

_KEPT_FRAMES = 16  # a block, and a wait too long to be bridged
_NO_SAMPLE = -(1 << 29)


class Board:
    def __init__(self, channels: "tuple[str, ...]", params: "bytes | None") -> None:
        self.channels = channels
        self.ticks_us = ticks_us
        self.host_is_reading = True
        self._params = params
        self._late_us = 0
        self._stride = len(channels)
        self._frames = array("i", bytes(4 * _KEPT_FRAMES * self._stride))

    def take_record(self, record: "array[int]") -> None:
        copy(self._frames, player.periods % _KEPT_FRAMES * self._stride, record, 0, self._stride)

    def read_params(self) -> "bytes | None":
        return self._params

    def poll(self, late_us: int) -> None:
        self._late_us = late_us

    def read_block(self, frames: "array[int]", count: int) -> int:
        stride, first = self._stride, player.periods - self._late_us // PERIOD_US - count + 1
        for at in range(count):
            copy(frames, at * stride, self._frames, (first + at) % _KEPT_FRAMES * stride, stride)
        return 0

    def write(self, data: bytearray, first: int, count: int) -> int:
        return count if self.host_is_reading else 0


class PolledBoard(Board):
    """Loses frames as a wired board's grid does: those between two polls that are too far apart."""

    def __init__(self, channels: "tuple[str, ...]", params: "bytes | None", longest_span_us: int) -> None:
        super().__init__(channels, params)
        self.lost_frames = self._ahead_us = self._span_us = 0
        self._lost = 0  # a bit for each poll of the block
        self._longest_span_us = longest_span_us

    def poll(self, late_us: int) -> None:
        self._late_us = late_us
        self._ahead_us -= PERIOD_US
        if self._ahead_us < 0:
            self._span_us, self._ahead_us = late_us - self._ahead_us, late_us
        is_lost = self._span_us > self._longest_span_us and 2 * self._ahead_us >= PERIOD_US
        self._lost = self._lost << 1 | is_lost

    def read_block(self, frames: "array[int]", count: int) -> int:
        Board.read_block(self, frames, count)
        before = self.lost_frames
        while self._lost:
            count -= 1
            if self._lost & 1:
                self.lost_frames += 1
                for at in range(count * self._stride, (count + 1) * self._stride):
                    frames[at] = _NO_SAMPLE
            self._lost >>= 1
        return self.lost_frames - before
