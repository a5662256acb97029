"""The last minute of samples."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from eupnea.core.channels import NAMES, RATE_HZ

Array = NDArray[np.float64]
_KEPT = 60 * RATE_HZ


class Samples:
    """In the board's units, with NaN for one that is invalid or never came."""

    def __init__(self) -> None:
        self.stop = 0  # the index of the next
        self._kept = np.full((len(NAMES), _KEPT), np.nan)

    def add(self, first: int, blocks: Mapping[str, Sequence[object]]) -> None:
        count = max(map(len, blocks.values()))
        moved = first + count - self.stop
        kept = np.full_like(self._kept, np.nan)
        if first >= self.stop and moved < _KEPT:
            kept[:, :-moved] = self._kept[:, moved:]
        for name, block in blocks.items():
            kept[NAMES.index(name), _KEPT - count :][: len(block)] = np.array(block, dtype=float)
        self._kept, self.stop = kept, first + count

    def span(self, name: str, first: int, stop: int) -> Array:
        values = np.full(stop - first, np.nan)
        oldest = self.stop - _KEPT
        low, high = max(first, oldest), min(stop, self.stop)
        if low < high:
            values[low - first : high - first] = self._kept[NAMES.index(name), low - oldest : high - oldest]
        return values
