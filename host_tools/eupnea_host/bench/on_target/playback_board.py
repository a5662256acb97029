"""A board with no drivers, whose playback has a frame for each period."""

from array import array

from eupnea_host.bench.on_target import player
from eupnea_host.bench.on_target.player import PERIOD_US, TICKS_MASK, copy, ticks_us

_KEPT_FRAMES = 16


class Board:
    def __init__(self, channels: "tuple[str, ...]", params: "bytes | None") -> None:
        self.channels = channels
        self.ticks_us = ticks_us
        self.host_is_reading = True
        self._params = params
        self._stride = len(channels)
        self._frames = array("i", bytes(4 * _KEPT_FRAMES * self._stride))

    def take_record(self, record: "array[int]") -> None:
        copy(self._frames, player.periods % _KEPT_FRAMES * self._stride, record, 0, self._stride)

    def read_params(self) -> "bytes | None":
        return self._params

    def read_frame(self, frames: "array[int]", at: int, periods_late: int) -> bool:
        stride = self._stride
        copy(frames, at, self._frames, (player.periods - periods_late) % _KEPT_FRAMES * stride, stride)
        return True

    def write(self, data: bytearray, first: int, count: int) -> int:
        return count if self.host_is_reading else 0


class PolledBoard(Board):
    """Loses frames as a wired board's grid does: those between two polls that are too far apart."""

    def __init__(self, channels: "tuple[str, ...]", params: "bytes | None", longest_span_us: int) -> None:
        super().__init__(channels, params)
        self.lost_frames = self._ahead_us = self._span_us = 0
        self._longest_span_us = longest_span_us
        self._polled_us = ticks_us()

    def read_frame(self, frames: "array[int]", at: int, periods_late: int) -> bool:
        self._ahead_us -= PERIOD_US
        if self._ahead_us < 0:
            self._span_us = (ticks_us() - self._polled_us) & TICKS_MASK
            self._polled_us = ticks_us()
            self._ahead_us += self._span_us
        if periods_late >= _KEPT_FRAMES or (
            self._span_us > self._longest_span_us and 2 * self._ahead_us >= PERIOD_US
        ):
            self.lost_frames += 1
            return False
        return Board.read_frame(self, frames, at, periods_late)
