"""One belt, or the impedance: its filtered points, and what is known of its size and direction."""

from array import array

from eupnea.belts.wave import USUAL, Wave, new_shape
from eupnea.compat import const, ptr32
from eupnea.kernels import band
from eupnea.kernels.band import POINTS, STEEPEST, ZERO

SMALLEST_SIZE = const(16)  # under 3 counts, which rounding alone can give
_LARGEST_SIZE = const(1 << 28)
_STEEPEST = const(1 << 26)


class Belt:
    def __init__(self, bit: int, slot: int) -> None:
        self.bit = bit
        self.slot = slot
        self.sign = 1
        self.size = 0  # of a usual breath in the ring; 0 until it has shown one
        self.least = 0  # the same, but slow to rise
        self.calm_q4 = 0  # the ripple in its last few breaths
        self.idle = 0  # looks in a row in which it showed nothing while another showed breathing
        # From the last look, in a wave's units
        self.shape = new_shape()
        self.height = self.swing = self.ripple_q4 = 0
        self._ring = array("i", range(POINTS))  # a range gives its length, so this is made in one piece
        for point in range(POINTS):
            self._ring[point] = ZERO
        self._state = state = array("i", bytes(4 * band.STATE_WORDS))
        state[band.HIGH] = state[band.LOW] = ZERO
        state[band.MISSING] = state[STEEPEST] = _STEEPEST

    def append(self, at: int, frames: ptr32, stride: int, count: int) -> None:
        band.band_pass(self._ring, at, self._state, frames, self.slot, stride, count)

    def valid_points(self) -> int:
        """How many of the latest follow each other with no gap or break."""
        return self._state[band.UNBROKEN] // 3

    def frozen_points(self) -> int:
        return self._state[band.SAME] // 3

    def reach(self, first: int, stop: int) -> int:
        return band.reach(self._ring, first & (POINTS - 1), stop - first)

    def add_to(self, wave: Wave, size: int, level: int = 1) -> None:
        """Add its points, upright and with `size` as USUAL. With `level` 0 they stay high-passed."""
        shift = 0
        while size >> shift > 511:
            shift += 1
        gain_q8 = self.sign * (USUAL * 256 // max(SMALLEST_SIZE, size >> shift))
        first = wave.first
        band.add_points(
            wave.words, self._ring, first & (POINTS - 1), wave.stop - first, shift, gain_q8, level
        )

    def set_size(self, size: int) -> None:
        self.least = _LARGEST_SIZE
        self.idle = 0
        self._resize(size)

    def follow(self, height: int) -> None:
        """Move the size towards a breath of `height`. One sigh or one jolt moves it little."""
        self.calm_q4 += (self.ripple_q4 - self.calm_q4) // 4
        self._resize(scaled(self.size, USUAL + (max(USUAL // 4, min(2 * USUAL, height)) - USUAL) // 4))

    def _resize(self, size: int) -> None:
        self.size = size = max(SMALLEST_SIZE, min(_LARGEST_SIZE, size))
        self.least = min(size, self.least + (self.least >> 5) + 1)
        self._state[STEEPEST] = min(_STEEPEST, 2 * size)  # a dozen breaths' worth in 10 ms


def scaled(size: int, height: int) -> int:
    """`size` times `height` over USUAL, held to a size's limit and never leaving the small integers."""
    if size >> 14:
        return min(size >> 10, _LARGEST_SIZE // max(1, abs(height))) * height
    return size * height >> 10
