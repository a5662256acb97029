"""The last 20 s of one channel, addressed by sample index. Only `samples` allocates after construction."""

from eupnea.core.buffers import filled
from eupnea.core.compat import ptr32
from eupnea.kernels import scan
from eupnea.kernels.scan import MASK, OFFSET, SIZE, store


class Ring:
    """Written by the monitor, block by block; read by the finders and analyses.

    Spans run from `first` up to but not including `stop`. Ask `holds` before trusting an old one.
    """

    def __init__(self, first_index: int, slot: int = 0, stride: int = 1) -> None:
        """The channel is at `slot` in frames of `stride` integers."""
        self._slot = slot
        self._stride = stride
        self.words = filled("H", SIZE)
        self.stop = first_index
        self._origin = self._whole_from = first_index

    def append(self, frames: ptr32, count: int) -> None:
        if broken := store(self.words, self.stop & MASK, frames, self._slot, self._stride, count):
            self._whole_from = self.stop + broken
        self.stop += count

    def oldest(self) -> int:
        oldest = self.stop - SIZE
        return oldest if oldest > self._origin else self._origin

    def holds(self, first: int) -> bool:
        return first >= self._origin and first >= self.stop - SIZE

    def count_invalid(self, first: int, stop: int) -> int:
        if self._whole_from <= first and stop <= self.stop:
            return 0
        return scan.count_invalid(self.words, first & MASK, _length(first, stop))

    def is_whole(self, first: int, stop: int) -> bool:
        return self.holds(first) and stop <= self.stop and not self.count_invalid(first, stop)

    def samples(self, first: int, stop: int) -> "list[int]":
        words = self.words
        at = first & MASK  # a range cannot hold an index beyond a machine word
        return [words[k & MASK] - OFFSET for k in range(at, at + _length(first, stop))]

    def total(self, first: int, stop: int) -> int:
        count = stop - first
        return scan.total(self.words, first & MASK, count if count < SIZE else SIZE)

    def highest(self, first: int, stop: int, window: int, sign: int = 1) -> int:
        """Highest mean of `window` samples, each times `sign`."""
        count = stop - first
        return scan.highest_mean(self.words, first & MASK, count if count < SIZE else SIZE, sign, window)

    def lowest(self, first: int, stop: int, window: int, sign: int = 1) -> int:
        count = stop - first
        return -scan.highest_mean(self.words, first & MASK, count if count < SIZE else SIZE, -sign, window)

    def count_rebounds(self, first: int, stop: int, depth: int) -> int:
        return scan.count_rebounds(self.words, first & MASK, _length(first, stop), depth)

    def above_until(self, first: int, stop: int, level: int, sign: int = 1) -> int:
        """The first index at which sample times `sign` is no longer above `level`, or `stop`."""
        return first + scan.run_length(self.words, first & MASK, _length(first, stop), 1, sign, level)

    def above_since(self, first: int, stop: int, level: int, sign: int = 1) -> int:
        """Where the run above `level` that ends at `stop` began, or `first`."""
        return stop - scan.run_length(self.words, (stop - 1) & MASK, _length(first, stop), -1, sign, level)

    def mostly_above_until(self, first: int, stop: int, level: int, sign: int = 1) -> int:
        """As `above_until`, passing over dips that the signal makes up for."""
        return first + scan.best_run(self.words, first & MASK, _length(first, stop), 1, sign, level)

    def mostly_above_since(self, first: int, stop: int, level: int, sign: int = 1) -> int:
        """As `above_since`, passing over dips that the signal makes up for."""
        return stop - scan.best_run(self.words, (stop - 1) & MASK, _length(first, stop), -1, sign, level)


def _length(first: int, stop: int) -> int:
    stop -= first
    return 0 if stop < 0 else SIZE if stop > SIZE else stop
