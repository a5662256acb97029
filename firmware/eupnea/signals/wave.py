"""A stretch of signal, addressed by point."""

from array import array

from eupnea.core.compat import const
from eupnea.kernels import wave as kernel
from eupnea.kernels.wave import PICKS

USUAL = const(1024)
ONE_Q12 = const(4096)
WIDEST = const(25)  # smoothing


class Wave:
    """Spans run from `first` up to but not including `stop`. They lie inside the wave and are not empty."""

    def __init__(self, words: "array[int]") -> None:
        self.words = words
        self.first = self.stop = 0

    def clear(self, first: int, stop: int) -> None:
        self.first = first
        self.stop = stop
        kernel.clear(self.words, stop - first)

    def smooth(self, raw: "Wave", width: int) -> None:
        """Two running means of `width` points, which cost `width` - 1 at each end."""
        self.first = raw.first + width - 1
        self.stop = raw.stop - width + 1
        kernel.running_mean(self.words, raw.words, self.stop - self.first + width - 1, width)
        kernel.running_mean(self.words, self.words, self.stop - self.first, width)

    def at(self, point: int) -> int:
        return self.words[point - self.first]

    def peak(self, first: int, stop: int, sign: int = 1) -> int:
        return self.first + kernel.highest_at(self.words, first - self.first, stop - self.first, sign)

    def crossing(self, point: int, stop: int, level: int, sign: int) -> int:
        """From `point` towards `stop`, where it is first above `level`, or below it for a `sign` of -1."""
        first = self.first
        return first + kernel.crossing(self.words, point - first, stop - first, sign * level, sign)

    def next_turn(self, point: int, sign: int, depth: int) -> int:
        """The next peak, or trough for a `sign` of -1, that it leaves by `depth`; or `stop`."""
        first = self.first
        return first + kernel.next_turn(self.words, point - first, self.stop - first, sign, depth)

    def height(self) -> int:
        return self.at(self.peak(self.first, self.stop)) - self.at(self.peak(self.first, self.stop, -1))

    def mean(self, first: int, stop: int) -> int:
        return kernel.mean(self.words, first - self.first, stop - first)

    def ripple_q4(self, raw: "Wave", first: int, stop: int) -> int:
        """The mean size of what smoothing took from `raw`, and at least 1."""
        return 1 + kernel.distance_q4(
            self.words, first - self.first, raw.words, first - raw.first, stop - first
        )

    def tremor_q4(self, first: int, stop: int) -> int:
        """How much of it is at 2 to 9 Hz, and at least 1."""
        first = max(first, self.first + 6)
        count = min(stop, self.stop - 6) - first
        return 1 + kernel.bend_q4(self.words, first - 6 - self.first, count) if count > 0 else 1

    def pick(self, out: "array[int]", first: int, stop: int) -> None:
        """The span's shape, whatever its length, level and height."""
        step_q8 = ((stop - first) << 8) // PICKS
        kernel.pick(out, PICKS, self.words, ((first - self.first) << 8) + step_q8 // 2, step_q8)


def new_shape() -> "array[int]":
    return array("H", bytes(2 * PICKS))


def angle_deg(cosine_q12: int) -> int:
    """The phase angle between two sines with this correlation, within a degree."""
    size = abs(cosine_q12)
    per_root_q4 = (90 * ONE_Q12 - 9 * size - size * (ONE_Q12 - size) // 1500) >> 8  # nearly a straight line
    angle = (kernel.root((ONE_Q12 - size) << 12) * per_root_q4 + 32768) >> 16
    return angle if cosine_q12 >= 0 else 180 - angle
