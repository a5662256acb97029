"""Turns a belt's values, of any unit and offset, into counts."""

import math

import numpy as np
from numpy.typing import NDArray

_PIECE_SAMPLES = 500
_MOST_COUNTS = 30_000  # of the first swings, which leaves the board's filter 2,000 times the room
_LARGEST_OFFSET_COUNTS = 1e8


class BeltScale:
    """Chosen once, from the first samples that move: a power of ten, and an origin if one is needed."""

    def __init__(self) -> None:
        self._scale = 0.0
        self._origin: float | None = None

    def counts(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        if not self._scale:
            self._choose(values[np.isfinite(values)])
        if not self._scale:
            return np.where(np.isfinite(values), 0.0, np.nan)
        return (values - (self._origin or 0)) * self._scale

    def _choose(self, values: NDArray[np.float64]) -> None:
        if not len(values):
            return
        # By medians, so that neither a spike nor the step of plugging in decides.
        pieces = np.array_split(values, -(-len(values) // _PIECE_SAMPLES))
        moving = [piece for piece in pieces if np.ptp(piece) > max(1e-30, 1e-13 * abs(piece).max())]
        if moving:
            swing = np.median([np.ptp(piece) for piece in moving])
            self._scale = 10.0 ** math.floor(math.log10(_MOST_COUNTS / swing))
            level = float(np.median(np.concatenate(moving)))
            if abs(level) * self._scale > _LARGEST_OFFSET_COUNTS:
                self._origin = level
