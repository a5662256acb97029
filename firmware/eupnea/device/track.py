"""One channel between its driver and the grid: which readings are to be believed. Allocates nothing."""

from eupnea.channels import NO_SAMPLE
from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.kernels.sensors import BEFORE, CELL_ZERO, CELLS, CLOCKED, GAIN_Q14, LOST, NOW

if TYPE_CHECKING:
    from array import array

_PROBATION = const(60)  # good readings after a fault, before any is believed
_GLITCH = const(25)  # three close together are a fault, as is one reading in 25
_STUCK_RUN = const(24)  # repeats; fewer than the grid holds back, so that all can be withdrawn
_QUIET_RUN = const(5)
_PROOF = const(1000)  # changes with no quiet run, after which a sensor is known to be noisy
_REST = const(300)  # 3 mmHg, L/min or cmH2O


class Track:
    def __init__(self, channel: str, slot: int, cells: "array[int]", line: "array[int]") -> None:
        self.channel = channel
        self.state = states.STARTING
        self.failures = 0  # in a row, of those that a restart may cure
        self.has_worked = self.proved_since_start = False
        self.was_too_high = False  # for its range, since the last tick
        self.is_noisy = False  # by its make, as a 24-bit converter is
        self._cells = cells
        self._at = slot * CELLS
        self._slot = slot
        self._line = line
        self._doubt = self._probation = self._last = self._jump = self._run = self._changes = 0
        cells[self._at + NOW] = cells[self._at + BEFORE] = NO_SAMPLE

    def use_own_clock(self) -> None:
        self._cells[self._at + CLOCKED] = 1

    def calibrate(self, zero: int, gain_q14: int) -> None:
        self._cells[self._at + CELL_ZERO] = zero
        self._cells[self._at + GAIN_Q14] = gain_q14

    def is_calibrated(self) -> bool:
        return self._cells[self._at + GAIN_Q14] != 0

    def lost(self) -> int:
        return self._cells[self._at + LOST]

    def in_units(self, reading: int) -> int:
        """To about 0.5 %, which keeps it a small integer."""
        gain_q14 = self._cells[self._at + GAIN_Q14]
        return (
            ((reading - self._cells[self._at + CELL_ZERO]) >> 4) * (gain_q14 >> 5) >> 5
            if gain_q14
            else reading
        )

    def take(self, reading: int) -> None:
        if reading != self._last:
            self._jump = reading - self._last if self.has_worked else 0
            self._last = reading
            if self._run >= _QUIET_RUN and not self._probation:
                self._changes = 0
            elif self._changes < _PROOF:
                self._changes += 1
            self._run = 0
        elif self._run < _STUCK_RUN:
            self._run += 1
        elif self._is_stuck():
            self.refuse(states.STUCK)
            return
        if self.state or self._doubt:
            self._recover()
            if self._probation:
                reading = NO_SAMPLE
        self.failures = 0
        cells = self._cells
        at = self._at
        cells[at + BEFORE] = cells[at]
        cells[at] = reading

    def glitch(self, state: int) -> None:
        """A bad reading that a checksum or the bus caught, and that so casts no doubt on the others."""
        self._doubt = min(_PROBATION, self._doubt + _GLITCH)
        self._cells[self._at] = NO_SAMPLE
        if self._doubt == _PROBATION or self.state:
            self.refuse(state)

    def refuse(self, state: int) -> None:
        self.state = state
        self._cells[self._at] = NO_SAMPLE
        self.failures = self.failures + 1 if state >= states.NO_ANSWER else 0
        if state >= states.NEEDS_ZERO:
            if not self._probation:
                self._withdraw()
            self._probation = _PROBATION

    def _withdraw(self) -> None:
        line = self._line
        at = self._slot
        while at < len(line):
            line[at] = NO_SAMPLE
            at += len(self._cells) // CELLS

    def _recover(self) -> None:
        if self._doubt:
            self._doubt -= 1
        if self._probation:
            self._probation -= 1
            if self._probation:
                return
            if self.state == states.STUCK:
                self._changes = 0  # it may only have been quiet, and must not be blamed in every breath
        self.state = states.OK
        self.has_worked = self.proved_since_start = True

    def _is_stuck(self) -> bool:
        """A quiet sensor on a still patient repeats itself too. But air never flows so evenly, and
        nothing comes to rest with a jump, except at zero."""
        if self.is_noisy or self._changes == _PROOF:
            return True
        level = self.in_units(self._last)
        if abs(level) <= _REST or self.channel not in ("co2", "flow", "pressure"):
            return False
        return self.channel == "flow" or abs(level - self.in_units(self._last - self._jump)) > _REST
