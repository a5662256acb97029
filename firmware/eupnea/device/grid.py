"""Puts the sensors' readings on the 100 Hz grid. Allocates nothing after construction.

The loop comes when it can, so a sample is interpolated between the readings on either side of its time.
It is then held back, long enough for a fault that is slow to show to withdraw it.
"""

from array import array

from eupnea.channels import HELD_FRAMES, NO_SAMPLE, PERIOD_US
from eupnea.clock import TICKS_MASK
from eupnea.compat import TYPE_CHECKING, const, ptr32
from eupnea.device.track import Track
from eupnea.kernels.sensors import CELLS, TOO_FAR, align

if TYPE_CHECKING:
    from collections.abc import Callable

    from eupnea.drivers.driver import Driver

_LONGEST_SPAN_US = const(40_000)  # between two readings; a collection and a slice together take less


class Grid:
    def __init__(self, channels: "tuple[str, ...]", ticks_us: "Callable[[], int]") -> None:
        self.lost_frames = 0
        self.polled: list[Driver] = []
        self.clocked: Driver | None = None  # only a capnograph can be
        self._ticks_us = ticks_us
        self._stride = len(channels)
        self._cells = array("i", bytes(4 * CELLS * self._stride))
        self._line = array("i", [NO_SAMPLE] * (HELD_FRAMES * self._stride))
        self.tracks = tuple(Track(name, k, self._cells, self._line) for k, name in enumerate(channels))
        self._first = self._polled_us = self._ahead_us = self._span_us = self._back_q8 = 0

    def begin(self) -> int:
        """The time of the grid's origin."""
        self._polled_us = self._ticks_us()
        return self._polled_us

    def read_frame(self, frames: ptr32, at: int, periods_late: int) -> bool:
        self._ahead_us -= PERIOD_US  # the readings, of this frame's time
        if self._ahead_us < 0:
            self._poll()
        if self.clocked:
            self.clocked.poll(periods_late)
        self._align(frames, at)
        self._first = (self._first + self._stride) % len(self._line)
        return True

    def _poll(self) -> None:
        now_us = self._ticks_us()
        self._span_us = (now_us - self._polled_us) & TICKS_MASK
        self._polled_us = now_us
        self._ahead_us += self._span_us
        for driver in self.polled:
            driver.poll(0)

    def _align(self, frames: ptr32, at: int) -> None:
        if self._span_us <= _LONGEST_SPAN_US:
            self._back_q8 = (self._ahead_us << 8) // self._span_us
        elif 2 * self._ahead_us < PERIOD_US or not self.polled:
            self._back_q8 = 0
        else:
            self._back_q8 = TOO_FAR
            self.lost_frames += 1
        align(frames, at, self._line, self._first, self._cells, self._stride, self._back_q8)
