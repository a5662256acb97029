"""Puts the sensors' readings on the 100 Hz grid, a block at a time. Allocates nothing after construction.

The loop comes when it can, so a sample is interpolated between the readings on either side of its time.
It is then held back, long enough for a fault that is slow to show to withdraw it.
"""

from array import array

from eupnea.core.channels import BLOCK_FRAMES, PERIOD_US
from eupnea.core.clock import LONGEST_SPAN_US
from eupnea.core.compat import TYPE_CHECKING, ptr32
from eupnea.device.coroutine import started
from eupnea.device.sensor_channel import SensorChannel
from eupnea.kernels.sensors import REFUSAL, align, judge, put_backs

if TYPE_CHECKING:
    from collections.abc import Callable

    from eupnea.device.coroutine import Coroutine
    from eupnea.device.drivers.driver import Driver


class _Group:
    def __init__(self) -> None:
        self.drivers: list[Driver] = []
        self.polls: list[Callable[[int], None]] = []

    def fail(self, poll: "Callable[[int], None]", error: Exception, value: int) -> None:
        """One sensor must not stop the others, so those after it are still polled with the value."""
        failed = self.polls.index(poll)
        self.drivers[failed].fail(error)
        for later in range(failed + 1, len(self.polls)):
            try:
                self.polls[later](value)
            except Exception as another:
                self.drivers[later].fail(another)


class Grid:
    def __init__(self, names: "tuple[str, ...]") -> None:
        self.polled = _Group()
        self.clocked = _Group()  # a capnograph, with its own clock and a buffer
        self.is_troubled = True  # some sensor is not OK, or gave a bad reading in the last block
        self._period = [0]
        self._aheads_us = array("i", bytes(4 * (BLOCK_FRAMES + 2)))
        self._backs_q8 = array("H", bytes(2 * BLOCK_FRAMES))
        self.channels = [SensorChannel(name, self._period) for name in names]
        self.poll = started(self._polls())

    def read_block(self, frames: ptr32, count: int) -> int:
        lost = put_backs(self._backs_q8, self._aheads_us, LONGEST_SPAN_US * bool(self.polled.polls))
        slot = states = 0
        stride = len(self.channels)
        for channel in self.channels:
            state = judge(channel.cells)
            align(frames, slot, stride, channel.cells, self._backs_q8)
            if state or self.is_troubled:
                channel.state = state & ~REFUSAL
                states |= state
                if not channel.state:
                    channel.has_worked = channel.proved_since_start = True
            slot += 1  # noqa: SIM113 (which would allocate)
        self.is_troubled = states != 0
        return lost

    def _polls(self) -> "Coroutine":
        """As a board's `poll`."""
        polled, clocked = self.polled.polls, self.clocked.polls
        period, aheads_us = self._period, self._aheads_us
        places = bytes(range(BLOCK_FRAMES))  # quicker to go through than a range
        ahead_us = 0  # the readings are so far ahead of the period's time
        while True:
            for at in places:
                late_us = yield
                period[0] = at
                if ahead_us >= PERIOD_US:
                    ahead_us -= PERIOD_US
                else:
                    ahead_us = late_us
                    try:
                        for poll in polled:
                            poll(at)
                    except Exception as error:
                        self.polled.fail(poll, error, at)
                aheads_us[at] = ahead_us
                if at == BLOCK_FRAMES - 1 or self.is_troubled:
                    try:
                        for poll in clocked:
                            poll(late_us // PERIOD_US)
                    except Exception as error:
                        self.clocked.fail(poll, error, late_us // PERIOD_US)
