"""Scandurra et al.'s variables, read from any smooth function fitted to the curve."""

from eupnea import reasons
from eupnea.capnogram.model import Model
from eupnea.compat import TYPE_CHECKING, const
from eupnea.numeric import FLOAT, np

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.numeric import Vector

POINTS = const(60)
FIRST_WIDTHS = -3.0
PITCH_WIDTHS = 0.2  # any finer, and 32-bit rounding shows in the third differences
CREST_SHARE = 0.5
_PIECE = const(20)  # points evaluated in one slice
_SHORTEST_PHASE_3 = const(6)  # steps


class SmoothModel(Model):
    def values(self, steps: "Vector") -> "Vector":
        """The fitted curve anywhere."""
        raise NotImplementedError

    def derive(self) -> "Iterator[None]":
        """A is the steepest point, and B the maximum of the third derivative to its right."""
        curve = self.curve
        first = curve.centre + FIRST_WIDTHS * curve.width
        pitch = PITCH_WIDTHS * curve.width
        pieces = []
        for at in range(0, POINTS, _PIECE):
            pieces.append(self.values(np.arange(at, at + _PIECE, dtype=FLOAT) * pitch + first))
            yield
        values = np.concatenate(tuple(pieces))[: int((curve.end() - first) / pitch) + 1]
        slopes = values[1:] - values[:-1]
        steepest = _peak(slopes)
        if steepest is None or first + (steepest + 0.5) * pitch < 0:
            self.fault = reasons.POOR_FIT
            return
        self.interface = first + (steepest + 0.5) * pitch
        self.phase_2_slope = float(np.max(slopes)) / pitch
        yield
        after = slopes[int(steepest) :]
        bend = _crest(after[2:] - 2 * after[1:-1] + after[:-2]) if len(after) > 4 else None
        self.bend = curve.end() if bend is None else first + (int(steepest) + bend + 1.5) * pitch
        self.fault = reasons.NO_PLATEAU if curve.end() - self.bend < _SHORTEST_PHASE_3 else ""
        if not self.fault:
            yield
            self._read_phase_3(self.bend, curve.end())

    def _read_phase_3(self, bend: float, end: float) -> None:
        """SIII is the mean of the slopes at ten equidistant points in the middle third."""
        third = (end - bend) / 3
        points = np.linspace(bend + third, end - third, 10, dtype=FLOAT)
        middle = np.array([(bend + end) / 2], dtype=FLOAT)
        values = self.values(np.concatenate((points + 0.25, points - 0.25, middle)))
        self.phase_3_slope = float(np.mean(values[:10] - values[10:20])) * 2
        self.alveolar = float(values[20])


def _crest(values: "Vector") -> "float | None":
    """The middle of a maximum's upper part: on a flat top, the highest point leaps about with the noise."""
    top = np.max(values)
    if top <= 0 or values[-1] == top:
        return None
    weights = np.maximum(values - CREST_SHARE * top, 0.0)
    return float(np.dot(weights, np.arange(len(values), dtype=FLOAT)) / np.sum(weights))


def _peak(values: "Vector") -> "float | None":
    """Where the highest value lies, by a parabola through three. None if it is at an end."""
    at = int(np.argmax(values))
    if at == 0 or at == len(values) - 1:
        return None
    before, top, after = values[at - 1 : at + 2].tolist()
    return float(at + (after - before) / (2 * (2 * top - before - after)))
