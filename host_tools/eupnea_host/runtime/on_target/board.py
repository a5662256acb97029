"""The board that replays a recording: a host hands it samples and time, and collects what it sends."""

from array import array

from eupnea.core.channels import NAMES, NO_SAMPLE, PERIOD_US
from eupnea.core.clock import TICKS_MASK
from eupnea.core.compat import micropython, ptr32


@micropython.viper
def _copy(frames: ptr32, samples: ptr32, first: int, count: int) -> int:
    for slot in range(count):
        frames[slot] = samples[first + slot]
    return first + count


class Board:
    def __init__(self, channels: "tuple[str, ...]" = NAMES, params: "bytes | None" = None) -> None:
        self.channels = channels
        self.host_is_reading = True
        self._params = params
        self._sent: list[bytes] = []
        self._samples = array("i")
        self._at = 0
        self._now_us = TICKS_MASK - 1_000_000  # so that every run crosses a wrap

    def load(self, frames: bytes) -> int:
        """Queue frames of 32-bit integers for the sensors to give, and say how many there are."""
        self._samples = self._samples[self._at :] + array("i", frames)
        self._at = 0
        return len(frames) // (4 * len(self.channels))

    def pass_time(self, periods: int) -> None:
        self._now_us = ((self._now_us - TICKS_MASK - 1) + periods * PERIOD_US) & TICKS_MASK

    def collect(self) -> bytes:
        sent = b"".join(self._sent)
        self._sent = []
        return sent

    def collect_at_most(self, count: int) -> bytes:
        taken = b""
        while self._sent and len(taken) < count:
            piece, room = self._sent.pop(0), count - len(taken)
            taken += piece[:room]
            if len(piece) > room:
                self._sent.insert(0, piece[room:])
        return taken

    def ticks_us(self) -> int:
        return self._now_us

    def read_params(self) -> "bytes | None":
        return self._params

    def poll(self, late_us: int) -> None:
        pass

    def read_block(self, frames: ptr32, count: int) -> int:
        """Periods for which nothing was queued are lost."""
        stride = len(self.channels)
        words = min(count * stride, len(self._samples) - self._at)
        self._at = _copy(frames, self._samples, self._at, words)
        for at in range(words, count * stride):
            frames[at] = NO_SAMPLE
        return count - words // stride

    def write(self, data: bytearray, first: int, count: int) -> int:
        if not self.host_is_reading:
            return 0
        self._sent.append(bytes(data[first : first + count]))
        return count
