"""Whether a breath's flow and CO2 can be trusted together: are they in step, and is air being lost?"""

from eupnea import columns, reasons
from eupnea.breath import CO2, UNKNOWN, Breath
from eupnea.columns import Row
from eupnea.compat import TYPE_CHECKING, const
from eupnea.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.params import Params

LAG_WINDOW = const(100)  # how far after an inspiration its fall of CO2 is looked for
FLAT_CO2 = const(200)
_LARGEST_LAG = const(10)
_LAG_DOUBT = const(8)
_LAG_BREATHS = const(9)
_LEAK_BREATHS = const(5)  # people do breathe in more than out for a breath or two


class BreathChecks:
    def __init__(self, co2: "Ring | None", params: "Params") -> None:
        self.co2_delay: int = round((params["co2_delay_ms"] or 0) / 10)
        self._co2 = co2
        self._leak_limit_percent = params["leak_limit_percent"]
        self._lags: list[float] = []
        self._mismatches: list[float] = []

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        breath.co2_delay = self.co2_delay
        breath.co2_lag = 0
        breath.co2_fault = breath.pairing_fault = ""
        if breath.source == CO2 or self._co2 is None:
            return
        if breath.end != UNKNOWN:
            self._measure_lag(self._co2, breath)
            yield
        lag = round(_median(self._lags)) if self._lags else LAG_WINDOW
        if lag >= LAG_WINDOW:
            breath.co2_fault = breath.pairing_fault = reasons.CO2_DELAY
            return
        row.put_scaled(columns.CO2_DELAY, 10 * (self.co2_delay + lag))
        # One lag is as uncertain as the start of a slow inspiration, so a short history is allowed more.
        allowed = _LARGEST_LAG + _LAG_DOUBT // len(self._lags)
        # An early fall may be a ventilator's bias flow, so it counts only if a set delay can explain it.
        if lag > allowed or min(-lag, self.co2_delay) > allowed:
            breath.co2_lag = lag
            breath.pairing_fault = reasons.CO2_DELAY
        if not (breath.start_fault or breath.expiration_fault):
            self._mismatches = self._mismatches[1 - _LEAK_BREATHS :] + [breath.mismatch_percent()]
        if self._mismatches and abs(_median(self._mismatches)) > self._leak_limit_percent:
            breath.pairing_fault = breath.pairing_fault or reasons.LEAK

    def _measure_lag(self, co2: Ring, breath: Breath) -> None:
        """Time from the next inspiration to where CO2 has fallen by a tenth."""
        end = breath.end + self.co2_delay
        first = end - min(LAG_WINDOW, (breath.end - breath.expiration) // 2)
        stop = min(co2.stop, end + LAG_WINDOW)
        cycle = max(co2.oldest(), breath.expiration + self.co2_delay)
        if stop <= end or first < cycle or co2.count_invalid(first, stop):
            return
        top = co2.highest(cycle, stop, 4)
        depth = top - co2.lowest(cycle, stop, 4)
        if depth < FLAT_CO2:
            return
        high_at = co2.above_until(first, stop, depth // 2 - top, -1)
        half_at = co2.above_until(high_at, stop, top - depth // 2 - depth // 8)
        if half_at < stop:
            plateau = co2.highest(max(high_at, half_at - LAG_WINDOW // 2), half_at, 1)
            lag = co2.above_since(high_at, half_at, depth // 10 - min(top, plateau), -1) - end
        elif high_at == stop or stop == end + LAG_WINDOW:
            lag = LAG_WINDOW
        else:
            return
        self._lags = self._lags[1 - _LAG_BREATHS :] + [lag]


def _median(values: "list[float]") -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
