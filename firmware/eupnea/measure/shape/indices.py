"""You et al.'s and Yaron et al.'s indices, by least squares. Windows count from the outline's start."""

from eupnea.core import columns, reasons
from eupnea.core.channels import FLAT_CO2, MEAN_SAMPLES
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.scan import MASK
from eupnea.kernels.shape import weighted_sum
from eupnea.measure.shape.outline import Outline

if TYPE_CHECKING:
    from typing import Any

_S1_LAST = const(20)
_S2_FIRST = const(80)
_S2_LAST = const(120)
_S3_SAMPLES = const(50)
_AR_FIRST = const(20)
_AR_LAST = const(100)
_RIPPLE_CO2 = const(100)
_SHORTEST_PLATEAU = const(20)


def put_indices(outline: Outline, ar_floor: int, row: Row) -> None:
    last = outline.end - 1
    if last >= _S1_LAST:
        s1 = _slope(outline, 0, _S1_LAST)
        row.put_scaled(columns.TIME_S1, s1)
    # On so flat a line the heartbeat's ripple would set the slopes.
    if outline.co2.count_rebounds(outline.start + outline.knee, outline.start + last, _RIPPLE_CO2) > 1:
        row.withhold(reasons.UNEVEN_PLATEAU)
        return
    if last >= _S2_LAST:
        s2 = _slope(outline, _S2_FIRST, _S2_LAST - _S2_FIRST)
        row.put_scaled(columns.TIME_S2, s2)
        if s1 > 0:
            row.put_scaled(columns.SLOPE_RATIO, _divided(10_000 * s2, s1))
        else:
            row.withhold(reasons.NO_UPSTROKE)
    else:
        row.withhold(reasons.SHORT_EXPIRATION)
    for column, first in ((columns.TIME_S3, last - _S3_SAMPLES), (columns.PLATEAU_SLOPE, last // 2)):
        if not outline.falls:
            row.withhold(reasons.NO_FALL)
        elif first < outline.knee or last - first < _SHORTEST_PLATEAU:
            row.withhold(reasons.SHORT_EXPIRATION)
        else:
            row.put_scaled(column, _slope(outline, first, last - first))
    if last >= _AR_LAST:
        _put_area_ratio(outline, ar_floor, row)
    for column, first, span in ((columns.SD1, 10, 40), (columns.SD2, 20, 60), (columns.SD3, 40, 80)):
        if last >= first + span:
            row.put_scaled(column, _curvature(outline, first, span))


def _slope(outline: Outline, first: int, span: int) -> int:
    """In 0.01 mmHg/s."""
    return _divided(600 * _sum(outline, first, span, -span, 2, 0), span * (span + 1) * (span + 2))


def _curvature(outline: Outline, first: int, span: int) -> int:
    """The second derivative of the best parabola, in 0.1 mmHg/s^2. For up to 128 samples."""
    # The weights are Gram's polynomial of degree 2, 6i^2 - 6i span + span (span - 1).
    total = _sum(outline, first, span, span * (span - 1), 6 - 6 * span, 12)
    return _divided(60_000 * total, (span - 1) * span * (span + 1) * (span + 2) * (span + 3))


def _sum(outline: Outline, first: int, span: int, weight: int, step: int, bend: int) -> int:
    parts: Any = weighted_sum(outline.co2.words, (outline.start + first) & MASK, span + 1, weight, step, bend)
    total: int = (parts[0] << 15) + parts[1]
    return total


def _put_area_ratio(outline: Outline, floor: int, row: Row) -> None:
    co2 = outline.co2
    first = outline.start + _AR_FIRST
    stop = first + (_AR_LAST + 1 - _AR_FIRST)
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
