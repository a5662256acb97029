"""Scandurra et al.'s variables, read from any smooth function fitted to the curve."""

from eupnea.core import reasons
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.numeric import FLOAT, np
from eupnea.measure.capnogram.model import Model

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.core.numeric import Vector

POINTS = const(60)
FIRST_WIDTHS = -3.0
PITCH_WIDTHS = 0.2  # any finer, and 32-bit rounding shows in the third differences
CREST_SHARE = 0.5
_SHORTEST_PHASE_3 = const(6)  # steps


class SmoothModel(Model):
    if TYPE_CHECKING:

        def values_along(self, first: float, pitch: float, count: int) -> "Vector":
            """The fitted curve at equidistant steps."""

    def derive(self) -> "Iterator[None]":
        """A is the steepest point, and B the maximum of the third derivative to its right."""
        curve = self.curve
        end = curve.end()
        first = curve.centre + FIRST_WIDTHS * curve.width
        pitch = PITCH_WIDTHS * curve.width
        slopes = np.diff(self.values_along(first, pitch, min(POINTS, int((end - first) / pitch) + 1)))
        yield
        at = int(np.argmax(slopes))
        self.fault = reasons.POOR_FIT
        if not 0 < at < len(slopes) - 1:
            return
        before, top, after = slopes[at - 1 : at + 2].tolist()
        steepest = at + (after - before) / (2 * (2 * top - before - after))  # by a parabola through three
        self.interface = first + (steepest + 0.5) * pitch
        if self.interface < 0:
            return
        self.phase_2_slope = top / pitch
        at = int(steepest)
        # ulab's diff has the wrong sign with n=2.
        crest = _crest(np.diff(np.diff(slopes)[at:])) if len(slopes) - at > 4 else None
        self.bend = bend = end if crest is None else first + (at + crest + 1.5) * pitch
        self.fault = reasons.NO_PLATEAU if end - bend < _SHORTEST_PHASE_3 else ""
        if not self.fault:
            # SIII is the mean of the slopes at ten equidistant points in the middle third.
            # Each is taken over its own tenth, so only the two outer values are left of their sum.
            middle, reach = (bend + end) / 2, (end - bend) * 5 / 27
            before, self.alveolar, after = self.values_along(middle - reach, reach, 3).tolist()
            self.phase_3_slope = (after - before) / (2 * reach)


def _crest(values: "Vector") -> "float | None":
    """The middle of a maximum's upper part: on a flat top, the highest point leaps about with the noise."""
    top = np.max(values)
    if top <= 0 or values[-1] == top:
        return None
    weights = np.maximum(values - CREST_SHARE * top, 0.0)
    return float(np.dot(weights, np.arange(len(values), dtype=FLOAT)) / np.sum(weights))
