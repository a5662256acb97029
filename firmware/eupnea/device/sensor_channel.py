"""One channel between its driver and the grid: which readings are to be believed. Allocates nothing."""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.device.coroutine import started
from eupnea.kernels.sensors import BEFORE, CELL_ZERO, CELLS, GAIN_Q14, HELD, NO_WORD, NOW, WORD_OFFSET

if TYPE_CHECKING:
    from eupnea.device.coroutine import Coroutine

_PROBATION = const(60)  # good readings after a fault, before any is believed
_GLITCH = const(25)  # three close together are a fault, as is one reading in 25
_STUCK_RUN = const(24)  # repeats; fewer than the grid holds back, so that all can be withdrawn
_QUIET_RUN = const(5)
_PROOF = const(1000)  # changes with no quiet run, after which a sensor is known to be noisy
_REST = const(300)  # 3 mmHg, L/min or cmH2O


class SensorChannel:
    """A driver calls `take` with a reading, or `glitch` or `refuse` with the reason for none."""

    was_too_high = False  # for its range
    is_noisy = False  # by its make, as a 24-bit converter is

    def __init__(self, name: str, cells: memoryview) -> None:
        self.name = name
        self.cells = cells  # its own, of those that `align` reads
        self.state = states.STARTING
        self.failures = 0  # in a row, of those that a restart may cure
        self.has_worked = self.proved_since_start = False
        self._doubt = self._probation = 0
        self.take = started(self._takes())

    def calibrate(self, zero: int, gain_q14: int) -> None:
        self.cells[CELL_ZERO] = zero + WORD_OFFSET
        self.cells[GAIN_Q14] = gain_q14

    def in_units(self, reading: int) -> int:
        """To about 0.5 %, which keeps it a small integer."""
        gain_q14 = self.cells[GAIN_Q14]
        if not gain_q14:
            return reading
        return ((reading + WORD_OFFSET - self.cells[CELL_ZERO]) >> 4) * (gain_q14 >> 5) >> 5

    def take_too_high(self) -> bool:
        """Whether it has been since the last call."""
        was, self.was_too_high = self.was_too_high, False
        return was

    def glitch(self, state: int) -> None:
        """A bad reading that a checksum or the bus caught, and that so casts no doubt on the others."""
        self._doubt = min(_PROBATION, self._doubt + _GLITCH)
        self.cells[NOW] = NO_WORD
        if self._doubt == _PROBATION or self.state:
            self.refuse(state)

    def refuse(self, state: int) -> None:
        self.state = state
        self.cells[NOW] = NO_WORD
        self.failures = self.failures + 1 if state >= states.NO_ANSWER else 0
        if state >= states.NEEDS_ZERO:
            if not self._probation:
                for at in range(HELD, CELLS):
                    self.cells[at] = NO_WORD
            self._probation = _PROBATION

    def _takes(self) -> "Coroutine":
        cells = self.cells
        has_worked = is_doubted = False
        last = earlier = run = changes = 0  # `earlier` is the reading before the last change
        while True:
            reading = yield
            try:
                if reading != last:
                    earlier = last if has_worked else reading
                    last = reading
                    if run >= _QUIET_RUN and not self._probation:
                        changes = 0
                    elif changes < _PROOF:
                        changes += 1
                    run = 0
                elif run < _STUCK_RUN:
                    run += 1
                elif self.is_noisy or changes == _PROOF or self._is_unlikely(last, earlier):
                    self.refuse(states.STUCK)
                    continue
                word, before = reading + WORD_OFFSET, cells[NOW]
                if is_doubted or not before:  # as every glitch and refusal leaves it
                    self.failures = 0
                    if self._doubt:
                        self._doubt -= 1
                    if self._probation:
                        self._probation -= 1
                        if self._probation:
                            word = NO_WORD
                        elif self.state == states.STUCK:
                            changes = 0  # it may only have been quiet, and must not be blamed in every breath
                    if word:
                        self.state = states.OK
                        has_worked = self.has_worked = self.proved_since_start = True
                    is_doubted = self._doubt > 0
                cells[BEFORE] = before
                cells[NOW] = word
            except Exception:  # which would end this generator, and the channel with it
                self.refuse(states.FAULTY)

    def _is_unlikely(self, repeated: int, earlier: int) -> bool:
        """A quiet sensor on a still patient repeats itself too. But air never flows so evenly, and
        nothing comes to rest with a jump, except at zero."""
        level = self.in_units(repeated)
        if abs(level) <= _REST or self.name not in ("co2", "flow", "pressure"):
            return False
        return self.name == "flow" or abs(level - self.in_units(earlier)) > _REST
