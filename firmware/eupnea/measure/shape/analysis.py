"""One breath's two sets of coefficients, its indices and any score, or the reasons why not."""

from eupnea.core import columns, reasons
from eupnea.core.breath import CO2, Breath
from eupnea.core.channels import LEAD_SAMPLES, LONGEST_GLITCH, MEAN_SAMPLES
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.scan import MASK, SIZE
from eupnea.kernels.shape import lagged_products
from eupnea.measure.shape.indices import put_indices
from eupnea.measure.shape.lpc import ORDER, WINDOW_SAMPLES, correlate, new_numbers, put_correlation, solve
from eupnea.measure.shape.outline import Outline
from eupnea.measure.shape.window import window_fault
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator
    from typing import Any

    from eupnea.config.params import Params
    from eupnea.core.columns import Column
    from eupnea.measure.shape.score import Classifier

_FALL_SAMPLES = const(60)  # after the inspiration begins
_SPARE_SAMPLES = const(50)  # of the ring, for those that arrive during the analysis


class Shape:
    def __init__(self, co2: Ring, params: "Params") -> None:
        self._co2 = co2
        self._ar_floor = round(2.5 * params["barometric_mmhg"])  # 2.5 %, in 0.01 mmHg
        self._classifier: Classifier | None = None
        if params["asthma_classifier"]:
            from eupnea.measure.shape import score

            self._classifier = score.Classifier(params["asthma_classifier"])

    def run(self, breath: Breath, row: Row) -> "Iterator[int | None]":
        expiration, ended = _span_in_co2(breath)
        yield max(expiration + WINDOW_SAMPLES, ended + _FALL_SAMPLES)
        if breath.co2_fault:
            row.withhold(breath.co2_fault)
        elif self._co2.stop - expiration > SIZE - LEAD_SAMPLES - _SPARE_SAMPLES:
            row.withhold(reasons.TOO_LONG)
        else:
            shortest = min(LONGEST_GLITCH, (ended - expiration) // 4)
            yield from self._put_papers(expiration, shortest, row)
            if breath.pairing_fault == reasons.COMPRESSIONS:
                row.withhold(reasons.COMPRESSIONS)
            elif breath.timing_fault() or ended > self._co2.stop:
                row.withhold(breath.timing_fault() or reasons.CUT_SHORT)
            elif breath.co2_glitch and breath.co2_glitch[0] < ended - LEAD_SAMPLES:  # a real fall may falter
                row.withhold(reasons.CO2_SPIKE)
            else:
                yield from self._put_outline(expiration, ended, shortest, row)

    def _put_papers(self, first: int, shortest: int, row: Row) -> "Iterator[None]":
        co2 = self._co2
        fault = window_fault(co2, first, first + WINDOW_SAMPLES, shortest)
        if fault:
            row.withhold(fault)
            return
        yield
        numbers = new_numbers()
        for lag in range(ORDER + 1):
            parts: Any = lagged_products(co2.words, first & MASK, WINDOW_SAMPLES - lag, lag)
            put_correlation(numbers, lag, parts[0], parts[1])
        row.put_scaled(columns.LPC_START, first)
        _put_coefficients(columns.LPC, numbers, row)
        yield

    def _put_outline(self, expiration: int, ended: int, shortest: int, row: Row) -> "Iterator[None]":
        outline = Outline(self._co2)
        is_sound = not row.withheld and ended <= expiration + WINDOW_SAMPLES
        fault = outline.find_levels(expiration, ended, shortest, is_sound)
        fault = fault or outline.find_times(expiration, ended, min(self._co2.stop, ended + _FALL_SAMPLES))
        if fault:
            row.withhold(fault)
            return
        numbers = new_numbers()
        correlate(numbers, outline.tapered())
        _put_coefficients(columns.SHAPE, numbers, row)
        yield
        put_indices(outline, self._ar_floor, row)
        if self._classifier:
            self._classifier.put_score(row)


def _span_in_co2(breath: Breath) -> "tuple[int, int]":
    """The samples of CO2 at which the expiration begins and the next inspiration does."""
    late = 0 if breath.source == CO2 else breath.co2_delay
    return breath.expiration + late, max(breath.expired, breath.end, breath.expiration + MEAN_SAMPLES) + late


def _put_coefficients(family: "Column", numbers: "array[int]", row: Row) -> None:
    name, decimals = family
    for k, alpha_millionths in enumerate(solve(numbers)):
        row.values.append(((name + b"12345678"[k : k + 1], decimals), alpha_millionths))
