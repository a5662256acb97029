"""One channel's block of readings, which its driver fills and the grid takes. Allocates nothing."""

from array import array

from eupnea.core.channels import BELT_NAMES
from eupnea.core.compat import const
from eupnea.device import states
from eupnea.kernels.sensors import (
    CELL_ZERO,
    CELLS,
    GAIN_Q14,
    GLITCH,
    REFUSAL,
    STATE,
    UNLIKELY_JUMP,
    UNLIKELY_LEVEL,
    WORD_OFFSET,
)

_REST = const(300)  # 3 mmHg, L/min or cmH2O


class SensorChannel:
    """A driver calls `take` with a reading, or `glitch` or `refuse` with the reason for none.

    Or it has a kernel write the reading in `cells`. The last word in a period stands.
    """

    has_worked = proved_since_start = False
    was_too_high = False  # for its range, in this block

    def __init__(self, name: str, period: "list[int]") -> None:
        """`period` holds the place in the block that is being filled."""
        self.name = name
        self.period = period
        self.cells = array("i", bytes(4 * CELLS))
        self.state = self.cells[STATE] = states.STARTING  # as the last block ended
        self.calibrate(0, 0)

    def calibrate(self, zero: int, gain_q14: int) -> None:
        """Also sets when it is stuck. A quiet sensor on a still patient repeats itself too.

        But air never flows so evenly, and nothing comes to rest with a jump, except at zero.
        """
        cells = self.cells
        cells[CELL_ZERO] = zero + WORD_OFFSET
        cells[GAIN_Q14] = gain_q14
        rest = WORD_OFFSET if self.name in BELT_NAMES else _REST * 16384 // abs(gain_q14 or 16384) + 1
        cells[UNLIKELY_LEVEL] = rest
        cells[UNLIKELY_JUMP] = 0 if self.name == "flow" else rest

    def set_noisy(self) -> None:
        """For a belt's converter of 24 bits or more, which is stuck whenever it repeats itself."""
        self.cells[UNLIKELY_LEVEL] = self.cells[UNLIKELY_JUMP] = 0

    def take(self, reading: int) -> None:
        self.cells[self.period[0]] = reading + WORD_OFFSET

    def glitch(self, state: int) -> None:
        """A bad reading that a checksum or the bus caught, and that so casts no doubt on the others."""
        self.cells[self.period[0]] = GLITCH + state

    def refuse(self, state: int) -> None:
        self.cells[self.period[0]] = REFUSAL + state
