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
_LARGEST_LAG = const(7)
_LARGEST_LEAD = const(10)
_LARGEST_WASHOUT_SHARE = 0.02  # of the breath, inspired before CO2 falls
_LONGEST_FALL = const(25)
_LAG_BREATHS = const(9)
_LEAK_BREATHS = const(5)  # people do breathe in more than out for a breath or two


class BreathChecks:
    def __init__(self, flow: "Ring | None", co2: "Ring | None", params: "Params") -> None:
        self.co2_delay: int = round((params["co2_delay_ms"] or 0) / 10)
        self._flow = flow
        self._co2 = co2
        self._leak_limit_percent = params["leak_limit_percent"]
        self._lags: list[float] = []
        self._washout_shares: list[float] = []
        self._mismatches: list[float] = []

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        breath.co2_delay = self.co2_delay
        breath.co2_lag = 0
        breath.co2_fault = breath.pairing_fault = ""
        if breath.source == CO2 or self._flow is None or self._co2 is None:
            return
        if breath.end != UNKNOWN:
            self._measure_lag(self._flow, self._co2, breath)
            yield
        lag = round(_median(self._lags)) if self._lags else LAG_WINDOW
        if lag >= LAG_WINDOW:
            breath.co2_fault = breath.pairing_fault = reasons.CO2_DELAY
            return
        row.put_scaled(columns.CO2_DELAY, 10 * (self.co2_delay + lag))
        # A slow inspiration takes long to wash the sensor out, but little volume.
        late = lag > _LARGEST_LAG and _median(self._washout_shares) > _LARGEST_WASHOUT_SHARE
        # An early fall may be a ventilator's bias flow, so it counts only if a set delay can explain it.
        if late or min(-lag, self.co2_delay) > _LARGEST_LEAD:
            breath.co2_lag = max(lag, -self.co2_delay)
            breath.pairing_fault = reasons.CO2_DELAY
        if not (breath.start_fault or breath.expiration_fault):
            self._mismatches = self._mismatches[1 - _LEAK_BREATHS :] + [breath.mismatch_percent()]
        if self._mismatches and abs(_median(self._mismatches)) > self._leak_limit_percent:
            breath.pairing_fault = breath.pairing_fault or reasons.LEAK

    def _measure_lag(self, flow: Ring, co2: Ring, breath: Breath) -> None:
        """Time from the next inspiration to where CO2 has fallen by a tenth."""
        end = breath.end + self.co2_delay
        first = breath.expiration + self.co2_delay
        stop = min(co2.stop, end + LAG_WINDOW)
        if stop <= end or not co2.holds(first) or co2.count_invalid(first, stop):
            return
        low = co2.lowest(first, stop, 4)
        depth = co2.highest(first, stop, 4) - low
        if depth < FLAT_CO2:
            return
        # Near the baseline, since the heartbeat may have washed out most of the CO2 during a pause.
        washed_out = low + depth // 6
        risen_at = co2.above_until(co2.above_until(first, stop, washed_out), stop, -(low + depth // 2), -1)
        fallen_at = co2.above_until(risen_at, stop, washed_out)
        if fallen_at < stop:
            plateau = co2.highest(max(risen_at, fallen_at - _LONGEST_FALL), fallen_at, 1)
            lag = co2.above_since(risen_at, fallen_at, (plateau - low) // 10 - plateau, -1) - end
        elif stop == end + LAG_WINDOW:
            lag = LAG_WINDOW
        else:
            return
        self._lags = self._lags[1 - _LAG_BREATHS :] + [lag]
        share = flow.total(breath.end, breath.end + lag) / max(1, breath.volume_out)
        self._washout_shares = self._washout_shares[1 - _LAG_BREATHS :] + [share]


def _median(values: "list[float]") -> float:
    """Of two middle values the higher, which is the more cautious for a lag or a leak."""
    return sorted(values)[len(values) // 2]
