"""You et al.'s and Yaron et al.'s indices, by least squares. Windows count from the outline's start."""

from array import array

from eupnea import columns, reasons
from eupnea.channels import FLAT_CO2, MEAN_SAMPLES
from eupnea.columns import Row
from eupnea.compat import TYPE_CHECKING, const
from eupnea.kernels.scan import MASK
from eupnea.kernels.shape import weighted_sum
from eupnea.ring import Ring
from eupnea.shape.outline import Outline

if TYPE_CHECKING:
    from collections.abc import Iterator

_S1_LAST = const(20)
_S2_FIRST = const(80)
_S2_LAST = const(120)
_S3_SAMPLES = const(50)
_AR_FIRST = const(20)
_AR_LAST = const(100)
_SHORTEST_PLATEAU = const(20)


class Indices:
    def __init__(self, co2: Ring, outline: Outline, barometric_mmhg: float) -> None:
        self._co2 = co2
        self._outline = outline
        self._ar_floor = round(2.5 * barometric_mmhg)  # 2.5 %, in 0.01 mmHg
        self._low = array("i", [0])

    def put(self, row: Row) -> "Iterator[None]":
        outline = self._outline
        last = outline.end - 1
        if last < _S2_LAST:
            row.withhold(reasons.SHORT_EXPIRATION)
        if last >= _S1_LAST:
            s1 = self._slope(0, _S1_LAST)
            row.put_scaled(columns.TIME_S1, s1)
        if last >= _S2_LAST:
            s2 = self._slope(_S2_FIRST, _S2_LAST)
            row.put_scaled(columns.TIME_S2, s2)
            if s1 > 0:
                row.put_scaled(columns.SLOPE_RATIO, _divided(10_000 * s2, s1))
            else:
                row.withhold(reasons.NO_UPSTROKE)
        for column, first in ((columns.TIME_S3, last - _S3_SAMPLES), (columns.PLATEAU_SLOPE, last // 2)):
            if not outline.falls:
                row.withhold(reasons.NO_FALL)
            elif first < outline.knee or last - first < _SHORTEST_PLATEAU:
                row.withhold(reasons.SHORT_EXPIRATION)
            else:
                row.put_scaled(column, self._slope(first, last))
        yield
        if last >= _AR_LAST:
            self._put_area_ratio(row)
        for column, first, until in ((columns.SD1, 10, 50), (columns.SD2, 20, 80), (columns.SD3, 40, 120)):
            if last >= until:
                row.put_scaled(column, self._curvature(first, until))

    def _slope(self, first: int, last: int) -> int:
        """In 0.01 mmHg/s."""
        span = last - first
        return _divided(600 * self._sum(first, span, -span, 2, 0), span * (span + 1) * (span + 2))

    def _curvature(self, first: int, last: int) -> int:
        """The second derivative of the best parabola, in 0.1 mmHg/s^2. For up to 128 samples."""
        span = last - first
        # The weights are Gram's polynomial of degree 2, 6i^2 - 6i span + span (span - 1).
        total = self._sum(first, span, span * (span - 1), 6 - 6 * span, 12)
        return _divided(60_000 * total, (span - 1) * span * (span + 1) * (span + 2) * (span + 3))

    def _sum(self, first: int, span: int, weight: int, step: int, bend: int) -> int:
        at = (self._outline.start + first) & MASK
        return (weighted_sum(self._low, self._co2.words, at, span + 1, weight, step, bend) << 15) + self._low[
            0
        ]

    def _put_area_ratio(self, row: Row) -> None:
        co2 = self._co2
        first = self._outline.start + _AR_FIRST
        stop = self._outline.start + _AR_LAST + 1
        floor = self._ar_floor
        height = co2.highest(first, stop, MEAN_SAMPLES) - floor
        if height < FLAT_CO2:
            row.withhold(reasons.CO2_LOW)
            return
        over_at = co2.above_until(first, stop, -floor, -1)
        area = co2.total(over_at, stop) - floor * (stop - over_at)
        row.put_scaled(columns.AREA_RATIO, _divided(1000 * area, height * (stop - first)))


def _divided(value: int, by: int) -> int:
    """To the nearest integer."""
    return (2 * value + by) // (2 * by)
