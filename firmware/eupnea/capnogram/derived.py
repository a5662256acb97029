"""Scandurra et al.'s variables, read from a fitted curve. Volume is in steps and the curve's height is 1."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.numeric import FLOAT, np

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from eupnea.numeric import Vector

_PIECE = const(20)  # points evaluated in one slice
_PIECES = const(3)
_FIRST_WIDTHS = -3.0
_PITCH_WIDTHS = 0.2  # any finer, and 32-bit rounding shows in the third differences


class Landmarks:
    """`inflection` is point A, whose volume is VDaw, and `bend` is point B, where phase III begins.

    Either is None if the curve does not have it.
    """

    def __init__(self, values: "Callable[[Vector], Vector]") -> None:
        self._values = values
        self.inflection: float | None = None
        self.bend: float | None = None

    def find(self, centre: float, width: float, end: float) -> "Iterator[None]":
        """A is the steepest point, and B the maximum of the third derivative to its right."""
        first = centre + _FIRST_WIDTHS * width
        pitch = _PITCH_WIDTHS * width
        pieces = []
        for piece in range(_PIECES):
            points = np.arange(piece * _PIECE, (piece + 1) * _PIECE, dtype=FLOAT)
            pieces.append(self._values(points * pitch + first))
            yield
        curve = np.concatenate(tuple(pieces))[: int((end - first) / pitch) + 1]
        slopes = curve[1:] - curve[:-1]
        steepest = _peak(slopes, 0)
        if steepest is None:
            return
        self.inflection = first + (steepest + 0.5) * pitch
        bend = _peak(slopes[2:] - 2 * slopes[1:-1] + slopes[:-2], int(steepest))
        if bend is not None:
            self.bend = first + (bend + 1.5) * pitch

    def phase_3_slope(self, bend: float, end: float) -> float:
        """SIII: the mean of the slopes at ten equidistant points in the middle third of phase III."""
        third = (end - bend) / 3
        points = np.linspace(bend + third, end - third, 10, dtype=FLOAT)
        values = self._values(np.concatenate((points + 0.25, points - 0.25)))
        return float(np.mean(values[:10] - values[10:])) * 2


def _peak(values: "Vector", first: int) -> "float | None":
    """Where the highest value from `first` on lies, by a parabola through three. None if it is at an end."""
    if len(values) < first + 3:
        return None
    at = first + int(np.argmax(values[first:]))
    if at == first or at == len(values) - 1:
        return None
    before, top, after = values[at - 1 : at + 2].tolist()
    return float(at + (after - before) / (2 * (2 * top - before - after)))
