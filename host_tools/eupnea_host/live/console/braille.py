"""Plots in braille characters, each of which has two dots across and four down."""

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from eupnea_host.live.console.styled_text import PLAIN, Block, line
from eupnea_host.model.samples import Array

Range = tuple[float, float]
_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])
_BLANK = 0x2800


class Canvas:
    """A character has one style: that of what was drawn in it last."""

    def __init__(self, width: int, height: int, y_range: Range, x_range: Range = (0, 1)) -> None:
        self._x_range, self._y_range = x_range, y_range
        self._codes = np.zeros((height, width), dtype=int)
        self._styles = np.full((height, width), PLAIN, dtype=object)
        self._letters: dict[tuple[int, int], str] = {}

    def envelope(self, lows: Array, highs: Array, style: str) -> None:
        """A stroke in each column of dots, or none for NaN."""
        rows = np.arange(4 * len(self._codes))[:, None]
        self._paint((rows >= self._down(highs)) & (rows <= self._down(lows)), style)

    def points(self, x: Array, y: Array, style: str) -> None:
        height, width = self._codes.shape
        dots = np.zeros((4 * height, 2 * width), dtype=bool)
        dots[self._down(y).astype(int), _dots(x, self._x_range, 2 * width).astype(int)] = True
        self._paint(dots, style)

    def path(self, x: Array, y: Array, style: str) -> None:
        across, down = _dots(x, self._x_range, 2 * self._codes.shape[1]), self._down(y)
        along = np.append(0, np.cumsum(np.maximum(abs(np.diff(across)), abs(np.diff(down))) + 1e-6))
        even = np.linspace(0, along[-1], 2 * round(along[-1]) + 2)
        self.points(np.interp(even, along, x), np.interp(even, along, y), style)

    def cell_of(self, x: float, y: float = 0) -> tuple[int, int]:
        """Its row and column."""
        across = _dots(np.array(x), self._x_range, 2 * self._codes.shape[1])
        return int(self._down(np.array(y))) // 4, int(across) // 2

    def rule(self, column: int, style: str) -> None:
        """A dashed upright, behind what is there."""
        for row in np.flatnonzero(self._codes[:, column] == 0):
            self.write(int(row), column, "┊", style)

    def write(self, row: int, column: int, text: str, style: str) -> None:
        """`text` must be of narrow characters."""
        for at, letter in zip(range(column, self._codes.shape[1]), text, strict=False):
            self._letters[row, at], self._styles[row, at] = letter, style

    def lines(self) -> Block:
        letters = [[chr(_BLANK + code) if code else " " for code in row] for row in self._codes.tolist()]
        for (row, column), letter in self._letters.items():
            letters[row][column] = letter
        block = []
        for text, styles in zip(letters, self._styles.tolist(), strict=True):
            runs = groupby(zip(text, styles, strict=True), key=lambda cell: cell[1])
            block.append(line(*(("".join(cell[0] for cell in run), style) for style, run in runs)))
        return block

    def _down(self, y: Array) -> Array:
        count = 4 * len(self._codes)
        return count - 1 - _dots(y, self._y_range, count)

    def _paint(self, dots: NDArray[np.bool], style: str) -> None:
        height, width = self._codes.shape
        codes = np.einsum("ridj,ij->rd", dots.reshape(height, 4, width, 2), _BITS)
        self._codes |= codes
        self._styles[(codes > 0) | (self._codes == 0)] = style  # blanks too, which makes for longer runs


def _dots(values: Array, limits: Range, count: int) -> Array:
    low, high = limits
    return np.asarray(np.clip(np.round((values - low) / ((high - low) or 1) * (count - 1)), 0, count - 1))


def round_up(value: float) -> float:
    """The next round number for the end of an axis, and at least 1."""
    power = 10 ** np.floor(np.log10(max(1, value)))
    return float(power * next(step for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15) if step * power >= value))
