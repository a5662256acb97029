"""Puts the sensors' readings on the 100 Hz grid. Allocates nothing after `begin`.

The loop comes when it can, so a sample is interpolated between the readings on either side of its time.
It is then held back, long enough for a fault that is slow to show to withdraw it.
"""

from array import array

from eupnea.core.channels import PERIOD_US
from eupnea.core.clock import LONGEST_SPAN_US, TICKS_MASK
from eupnea.core.compat import TYPE_CHECKING, ptr32
from eupnea.device.coroutine import started
from eupnea.device.sensor_channel import SensorChannel
from eupnea.kernels.sensors import CELLS, TOO_FAR, align
from eupnea.platform import ticks_us

if TYPE_CHECKING:
    from collections.abc import Callable, Generator


class Grid:
    def __init__(self, names: "tuple[str, ...]") -> None:
        self.lost_frames = 0
        self.polled: list[Callable[[int], None]] = []  # each driver's `poll`
        self.clocked: Callable[[int], None] | None = None  # or that of a capnograph, with its own clock
        self._stride = len(names)
        self._cells = cells = array("i", bytes(4 * CELLS * self._stride))
        self.channels = [SensorChannel(name, memoryview(cells)[CELLS * k :]) for k, name in enumerate(names)]

    def begin(self) -> int:
        """The time of the grid's origin."""
        now_us: int = ticks_us()
        self._poll = started(self._polls(now_us))
        return now_us

    def read_frame(self, frames: ptr32, at: int, periods_late: int) -> bool:
        back_q8 = self._poll(periods_late)
        align(frames, at, self._cells, self._stride, back_q8)
        return True

    def _polls(self, polled_us: int) -> "Generator[int, int, None]":
        """Once a frame. Yields its `back_q8`, as `align` takes it."""
        polled, clocked = self.polled, self.clocked
        ahead_us = span_us = back_q8 = 0  # the readings are so far ahead of the frame's time
        while True:
            periods_late = yield back_q8
            ahead_us -= PERIOD_US
            if ahead_us < 0:
                now_us = ticks_us()
                span_us = (now_us - polled_us) & TICKS_MASK
                polled_us = now_us
                ahead_us += span_us
                for poll in polled:
                    poll(0)
            if clocked:
                clocked(periods_late)
            if 0 < span_us <= LONGEST_SPAN_US:
                back_q8 = (ahead_us << 8) // span_us
            elif 2 * ahead_us < PERIOD_US or not polled:
                back_q8 = 0
            else:
                back_q8 = TOO_FAR
                self.lost_frames += 1
