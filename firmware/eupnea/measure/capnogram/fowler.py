"""Fowler's equal areas, as Scandurra et al. describe them (section 2.1). Needs no ulab.

The curve is taken as a step from the baseline up to a line through phase III, placed to hold as much CO2.
"""

from eupnea.core import reasons
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.curve import STEPS
from eupnea.kernels.scan import OFFSET
from eupnea.measure.capnogram.curve import ONE_Q14
from eupnea.measure.capnogram.model import Model

if TYPE_CHECKING:
    from collections.abc import Iterator

_FIRST = const(26)  # the steps from 40 to 80 % of the volume
_STOP = const(51)
_PHASE_2_WIDTHS = 2.5
_FEWEST_STEPS = const(8)


class Fowler(Model):
    _level = 0.0  # of the line at step 0

    def line(self, step: float) -> float:
        return self._level + self.phase_3_slope * step

    def fit(self) -> "Iterator[None]":
        curve = self.curve
        # The paper's span is fixed. In a small breath that would put the line through phase II.
        first = max(_FIRST, round(curve.centre + _PHASE_2_WIDTHS * curve.width))
        stop = min(curve.count, first + _STOP - _FIRST)
        self.fault = reasons.NO_PLATEAU if stop - first < _FEWEST_STEPS else ""
        first = min(first, stop - _FEWEST_STEPS)
        middle, mean, self.phase_3_slope = curve.weighted_line(first, stop, 0)
        self._level = mean - self.phase_3_slope * middle
        self.fitted_error = self._square_error(first, stop, self._level, self.phase_3_slope) / (stop - first)
        self._balance(first)
        yield

    def mse_mmhg2(self) -> float:
        """Worked out only when asked for, since beside another model it is not."""
        baseline = self.curve.baseline
        whole = max(0, min(STEPS - 1, round(self.interface)))  # the step that the interface cuts
        share = max(0, min(1, whole + 0.5 - self.interface))
        cut = baseline + share * (self.line(whole) - baseline)
        self.whole_error = (
            self._square_error(0, whole, baseline, 0)
            + self._square_error(whole, whole + 1, cut, 0)
            + self._square_error(whole + 1, STEPS, self._level, self.phase_3_slope)
        ) / STEPS
        return super().mse_mmhg2()

    def derive(self) -> "Iterator[None]":
        """The method has no point B, so the alveolar gas is all that follows the interface."""
        self.alveolar = self.line((self.interface + self.curve.end()) / 2)
        yield

    def _balance(self, first: int) -> None:
        """Go back from where the line begins until it holds the area under the curve before that."""
        curve = self.curve
        area = (sum(curve.words[:first]) - first * OFFSET) / ONE_Q14 - first * curve.baseline
        height = self.line(first - 0.5) - curve.baseline
        square = height * height - 2 * self.phase_3_slope * area
        if height <= 0 or area <= 0 or square <= 0:
            self.fault = self.fault or reasons.NO_PLATEAU
            self.interface = curve.centre
            return
        self.interface = first - 0.5 - 2 * area / (height + square**0.5)
        if self.interface < 0:
            self.fault = reasons.POOR_FIT

    def _square_error(self, first: int, stop: int, level: float, slope: float) -> float:
        words, total = self.curve.words, 0
        line_q8, slope_q8 = round(256 * ONE_Q14 * (level + slope * first)), round(256 * ONE_Q14 * slope)
        for step in range(first, stop):  # in integers, which cost a tenth of floats
            error = words[step] - OFFSET - (line_q8 + 128 >> 8)
            total += error * error
            line_q8 += slope_q8
        return total / (ONE_Q14 * ONE_Q14)
