"""The main loop, in steps. Samples always come first; a breath's analysis gets the time left over."""

from array import array

from eupnea.core import heap
from eupnea.core.buffers import reserve
from eupnea.core.channels import BLOCK_FRAMES, PERIOD_US, RATE_HZ
from eupnea.core.clock import TICKS_MASK
from eupnea.core.compat import LARGEST_SMALL_INT, TYPE_CHECKING, const
from eupnea.core.heap import HAS_HEAP, unload

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Protocol

    from eupnea.core.interfaces import Board
    from eupnea.monitor import Monitor
    from eupnea.protocol.link import Link

    class Bedside(Protocol):
        """What a board with sensors and a panel has, beyond a `Board`."""

        command: bytes  # one that waits to be run
        unsettled_s: int  # for which a driver may yet leave garbage and holes, as it starts

        def begin(self) -> int: ...
        def tick(self, monitor: Monitor, frames: "array[int]", link: Link) -> None: ...
        def run_command(self, loop: "Loop") -> Iterator[bool]: ...


_MOST_FILLS = const(4)
_NO_WORK_US = const(3000)  # before a poll. A Pico's collection that began then could lose samples
_PERIOD_LESS_A_WRAP_US = PERIOD_US - TICKS_MASK - 1  # so that a sum stays a small integer
_PERIOD_EARLY_US = TICKS_MASK - PERIOD_US + 1


class Loop:
    def __init__(self, board: "Board", first_index: int = 0) -> None:
        self._bedside: Bedside | None = getattr(board, "bedside", None)  # a recording has none
        self._frames = array("i", bytes(4 * BLOCK_FRAMES * len(board.channels)))
        self.is_idle = False  # until the next block
        self._lost = self._since_status = 0
        self.holds_rows = False  # while a command needs the analyses' heap
        self._may_report = True
        self._is_broken = self.has_allocated = self._command_is_due = False
        self.fills_left = 0  # steps, to fill the holes that a collection leaves
        self._command: Iterator[bool] | None = None
        # What stays is to lie in one piece, so the code that makes it is loaded beyond its place.
        reserved = reserve()
        from eupnea import building

        reserved.clear()
        unload("eupnea.building")
        self.link, self.monitor = building.first_monitor(board, first_index)
        self._board = board

    def begin(self) -> None:
        """Start the clock, once nothing more can hold up the first sample."""
        board = self._board
        self.measure_heap()
        now_us = self._bedside.begin() if self._bedside else board.ticks_us()
        self._began_us = now_us & TICKS_MASK
        self.step = self._steps(None).__next__
        self._send_status()
        if self.link.params_state == b"refused":
            self.monitor.alarms.params_refused()
        self.link.out.send()

    def measure_heap(self) -> None:
        """It collects."""
        heap.measure_room()
        self.fills_left = _MOST_FILLS * HAS_HEAP

    def run(self, sleep_ms: "Callable[[int], None]") -> None:
        """In place of `step`: for ever, and asleep whenever there is no work."""
        for _ in self._steps(sleep_ms):
            pass

    def _steps(self, sleep_ms: "Callable[[int], None] | None") -> "Iterator[bool]":
        """Each `step()` does one short piece of work, and is False if no more can come in this period.

        That is the polls that are due, up to the end of a block; or a piece of the last block's work;
        or else `analyse`, which alone allocates. A generator's locals cost less than attributes.
        """
        ticks_us, poll, out = self._board.ticks_us, self._board.poll, self.link.out
        due_us, polls_left = (self._began_us + _PERIOD_LESS_A_WRAP_US) & TICKS_MASK, BLOCK_FRAMES
        while True:
            try:
                late_us = (ticks_us() - due_us) & TICKS_MASK  # near the mask, if the poll is yet to come
                if late_us < _PERIOD_EARLY_US:
                    while True:
                        due_us = (due_us + _PERIOD_LESS_A_WRAP_US) & TICKS_MASK
                        poll(late_us)
                        polls_left -= 1
                        if not polls_left:
                            polls_left = BLOCK_FRAMES
                            self.read_block(BLOCK_FRAMES)
                            break
                        if late_us < PERIOD_US:
                            break
                        late_us -= PERIOD_US
                elif not (self.is_idle or (sleep_ms and TICKS_MASK - late_us < _NO_WORK_US)):
                    self.is_idle = not ((self.monitor.steps and self.monitor.step()) or self.analyse())
                elif sleep_ms:
                    sleep_ms(1 if out.is_draining else (TICKS_MASK - late_us) // 1000 + 1)
                if out.is_behind:
                    out.send()
            except Exception as error:  # whatever fails, samples and alarms go on
                if self._is_broken:
                    raise
                self._recover(error)
            yield not self.is_idle

    def analyse(self) -> bool:
        """A collection has a step of its own: with a slice, it would hold off sampling for too long."""
        if self.fills_left:
            self.fills_left = 0 if heap.fill_holes() else self.fills_left - 1
        elif self.has_allocated and heap.collect_if_due():
            self.has_allocated, self.fills_left = False, _MOST_FILLS
        elif (self._command_is_due and self._run_command()) or (
            not self.holds_rows and self.monitor.rows.work()
        ):
            self.has_allocated = True
        else:
            self.has_allocated = False
            return False
        return True

    def finish(self, frames: int = 0) -> None:
        """End a recording, so many frames after its last whole block. Every open breath gets its row."""
        while self.step():
            pass
        if frames:
            self.read_block(frames)
        self.monitor.finish()
        self._send_status()
        self.link.out.send()

    def replace_monitor(self, replacement: "Callable[[Monitor], Monitor]") -> None:
        """If that fails there is no monitor to trust, and the loop ends."""
        self._is_broken = True
        self.monitor = replacement(self.monitor)
        self._is_broken = False

    def _run_command(self) -> bool:
        """A step of it. Another that comes meanwhile waits for its end."""
        self._command_is_due = False
        steps, self._command = self._command, None
        if self._bedside and not steps:
            steps = self._bedside.run_command(self)
        for _ in steps or ():
            self._command = steps
            break
        return True

    def _recover(self, error: Exception) -> None:
        """Give up the work that failed. A fault in every block is told once a second."""
        self.is_idle = self.has_allocated = False
        self.fills_left = 0  # with no heap, they would fail for ever
        self.monitor.give_up_block()
        if self._may_report:
            self._may_report = False
            self.link.failure(error)

    def read_block(self, count: int) -> None:
        """Once its polls have been made. A recording need not wait for those."""
        monitor, frames = self.monitor, self._frames
        self._lost += self._board.read_block(frames, count)
        self.is_idle = False
        monitor.take(frames, count)
        if self._bedside is not None:
            self._bedside.tick(monitor, frames, self.link)
            self._command_is_due = self._command is not None or self._bedside.command != b""
        else:
            monitor.alarms.tick(monitor.index, frames, count, 0)
        if monitor.index > LARGEST_SMALL_INT:  # after 124 days
            self.has_allocated = True
        self._since_status += count
        if self._since_status >= RATE_HZ:
            self._send_status()

    def _send_status(self) -> None:
        self._since_status = 0
        self._may_report = True
        if self._bedside and self._bedside.unsettled_s:
            self._bedside.unsettled_s -= 1
            self.has_allocated, self.fills_left = True, _MOST_FILLS * HAS_HEAP
        self.monitor.send_status(self._lost)
