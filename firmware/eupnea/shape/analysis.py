"""One breath's two sets of coefficients, its indices and any score, or the reasons why not."""

from array import array

from eupnea import columns, reasons
from eupnea.breath import CO2, Breath
from eupnea.channels import LEAD_SAMPLES, MEAN_SAMPLES
from eupnea.columns import Row
from eupnea.compat import TYPE_CHECKING, const
from eupnea.kernels.scan import MASK, SIZE
from eupnea.kernels.shape import lagged_products
from eupnea.ring import Ring
from eupnea.shape.indices import Indices
from eupnea.shape.lpc import ORDER, WINDOW_SAMPLES, solve
from eupnea.shape.outline import Outline
from eupnea.shape.window import window_fault

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.columns import Column
    from eupnea.params import Params
    from eupnea.shape.score import Classifier

_FALL_SAMPLES = const(60)  # after the inspiration begins
_SPARE_SAMPLES = const(50)  # of the ring, for those that arrive during the analysis


class Shape:
    def __init__(self, co2: Ring, params: "Params") -> None:
        self._co2 = co2
        self._low = array("i", [0])
        self._outline = Outline(co2)
        self._indices = Indices(co2, self._outline, params["barometric_mmhg"])
        self._classifier: Classifier | None = None
        if params["asthma_classifier"]:
            from eupnea.shape import score

            self._classifier = score.Classifier(params["asthma_classifier"])

    def needs_until(self, breath: Breath) -> int:
        """The CO2 sample that it must wait for."""
        expiration, ended = _span_in_co2(breath)
        return max(expiration + WINDOW_SAMPLES, ended + _FALL_SAMPLES)

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        expiration, ended = _span_in_co2(breath)
        if breath.co2_fault:
            row.withhold(breath.co2_fault)
        elif self._co2.stop - expiration > SIZE - LEAD_SAMPLES - _SPARE_SAMPLES:
            row.withhold(reasons.TOO_LONG)
        else:
            yield from self._put_papers(expiration, row)
            if breath.pairing_fault == reasons.COMPRESSIONS:
                row.withhold(reasons.COMPRESSIONS)
            elif breath.expiration_fault or ended > self._co2.stop:
                row.withhold(breath.expiration_fault or reasons.CUT_SHORT)
            else:
                yield from self._put_outline(expiration, ended, row)

    def _put_papers(self, first: int, row: Row) -> "Iterator[None]":
        co2 = self._co2
        fault = window_fault(co2, first, first + WINDOW_SAMPLES)
        if fault:
            row.withhold(fault)
            return
        correlations = []
        for lag in range(ORDER + 1):
            if lag % 5 == 0:
                yield
            high = lagged_products(self._low, co2.words, first & MASK, WINDOW_SAMPLES - lag, lag)
            correlations.append((high << 15) + self._low[0])
        row.put_scaled(columns.LPC_START, first)
        yield from _put_coefficients(columns.LPC, correlations, row)

    def _put_outline(self, expiration: int, ended: int, row: Row) -> "Iterator[None]":
        outline = self._outline
        yield
        fault = outline.find_levels(expiration, ended)
        yield
        fault = fault or outline.find_times(expiration, ended, min(self._co2.stop, ended + _FALL_SAMPLES))
        if fault:
            row.withhold(fault)
            return
        yield
        points = outline.tapered()
        yield
        correlations = []
        for lag in range(ORDER + 1):
            total = 0
            for k in range(lag, len(points)):
                total += points[k] * points[k - lag]
            correlations.append(total)
        yield from _put_coefficients(columns.SHAPE, correlations, row)
        yield
        yield from self._indices.put(row)
        if self._classifier:
            yield
            self._classifier.put_score(row)


def _span_in_co2(breath: Breath) -> "tuple[int, int]":
    """The samples of CO2 at which the expiration begins and the next inspiration does."""
    late = 0 if breath.source == CO2 else breath.co2_delay
    return breath.expiration + late, max(breath.expired, breath.end, breath.expiration + MEAN_SAMPLES) + late


def _put_coefficients(family: "Column", correlations: "list[int]", row: Row) -> "Iterator[None]":
    alphas_millionths: list[int] = []
    yield
    yield from solve(correlations, alphas_millionths)
    for k in range(ORDER):
        row.put_scaled((family[0] + bytes((49 + k,)), family[1]), alphas_millionths[k])
