"""The main loop, in steps. Samples always come first; a breath's analysis gets the time left over."""

from array import array

from eupnea.channels import BLOCK_FRAMES, NO_SAMPLE, RATE_HZ
from eupnea.clock import SampleClock
from eupnea.compat import TYPE_CHECKING, const
from eupnea.link import Link
from eupnea.modules import unload
from eupnea.monitor import Monitor

if TYPE_CHECKING:
    from eupnea.device.bedside import Bedside
    from eupnea.interfaces import Board
    from eupnea.params import Params

_SCAN_PER_PERIOD = const(4)


class Loop:
    def __init__(self, board: "Board", first_index: int = 0) -> None:
        self.link = Link(board, board.channels)
        self._board = board
        self._bedside: Bedside | None = getattr(board, "bedside", None)  # a recording has none
        self._stride = len(board.channels)
        self._frames = array("i", bytes(4 * BLOCK_FRAMES * self._stride))
        self._filled = self._due = self._lost = self._since_status = 0
        self._may_report = True
        params = self._load_params()
        # Now, so that the code still to come fills the holes that they leave.
        unload("eupnea.params")
        unload("eupnea.belts.stored")
        unload("eupnea.shape.stored")
        self.monitor = Monitor(board.channels, params, self.link, first_index)
        now_us = self._bedside.begin(params, self.monitor) if self._bedside else board.ticks_us()
        self._clock = SampleClock(now_us)
        self._send_status()
        if self.link.params_state == b"refused":
            self.monitor.alarms.params_refused()

    def step(self) -> bool:
        """Do one short piece of work. False if there was none."""
        try:
            return self.sample() or self.monitor.rows.work()
        except Exception as error:  # whatever fails, samples and alarms go on
            self._recover(error)
            return True

    def sample(self) -> bool:
        """Read the frames that are due, up to the end of a block, or else go on with the last block.

        False if there was nothing to do. Allocates nothing.
        """
        board = self._board
        due = self._due + self._clock.periods_passed(board.ticks_us())
        if not due:
            if self.monitor.unscanned or not self.monitor.steps:
                return False
            self.monitor.step()
            return True
        first = filled = self._filled
        while due and filled < BLOCK_FRAMES:
            due -= 1
            if not board.read_frame(self._frames, filled * self._stride, due):
                self._lose_frame(filled * self._stride)
            filled += 1
        self._due = due
        self._filled = filled
        # The last block's work is spread over this one's periods, so that no step is long.
        if self.monitor.unscanned:
            self.monitor.scan((filled - first) * _SCAN_PER_PERIOD)
        elif self.monitor.steps:
            self.monitor.step()
        if filled == BLOCK_FRAMES:
            self._take_block()
        return True

    def finish(self) -> None:
        """End a recording: every breath still open gets its row."""
        while self.step():
            pass
        if self._filled:
            self._take_block()
        self.monitor.finish()
        while self.monitor.rows.work():
            pass
        self._send_status()

    def _recover(self, error: Exception) -> None:
        """Give up the work that failed. A fault in every block is told once a second."""
        self.monitor.unscanned = self.monitor.steps = 0
        self.monitor.alarms.analysis_failed()
        if self._may_report:
            self._may_report = False
            self.link.failure(error)

    def _lose_frame(self, at: int) -> None:
        self._lost += 1
        for slot in range(at, at + self._stride):
            self._frames[slot] = NO_SAMPLE

    def _take_block(self) -> None:
        monitor = self.monitor
        count = self._filled
        monitor.take(self._frames, count)
        self._filled = 0
        if self._bedside:
            self._bedside.tick(monitor, self._frames, self.link)
        else:
            monitor.alarms.tick(monitor.index, self._frames, count, 0)
        self._since_status += count
        if self._since_status >= RATE_HZ:
            self._send_status()

    def _send_status(self) -> None:
        self._since_status = 0
        self._may_report = True
        self.link.status(self.monitor, self._lost + (self._bedside.grid.lost_frames if self._bedside else 0))

    def _load_params(self) -> "Params":
        from eupnea import params

        data = self._board.read_params()
        if data is not None:
            try:
                settings = params.parse(data)
            except params.ParamsError as error:
                self.link.params_state = b"refused"
                self.link.error("bad_params", f"using the defaults, not the parameter file: {error}")
            else:
                self.link.params_state = b"loaded"
                return params.with_defaults(settings)
        return params.with_defaults({})
