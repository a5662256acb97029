"""How late CO2 is against flow: learned from the last breaths, or set and then checked against them.

Times are in samples, with fractions.
"""

from eupnea.core import columns, flags, reasons
from eupnea.core.breath import FLOW, LATEST_CO2_SAMPLES, UNKNOWN, Breath
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored
from eupnea.measure.delay.estimate import ENOUGH_BREATHS, MAINSTREAM, Estimate
from eupnea.measure.delay.washout import Washout
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.config.params import Params
    from eupnea.core.state import State

_BREATHS = const(15)
_LONGEST = const(310)  # delay
_FALL_SAMPLES = const(100)  # how long after a known delay a fall is waited for
_USUAL = const(1)  # a mainstream sensor's lag
_LARGEST_LEAD = const(10)  # an earlier fall is not the inspiration's: a bias flow, or the heartbeat
_LARGEST_ERROR = const(3)
_UNUSUAL_LEAD = 1.5
_SUSPECT_LEAD = const(4)  # more likely a delay of nearly a whole breath, if that fits too
_LARGEST_SMEAR = 1.2
_USELESS_SMEAR = 0.06  # of the expiration
_LONGEST_TUBING = const(15)  # by which gas beyond the sensor may hold a fall back
_TOLERANCE = const(7)  # within which two lags agree


class Co2Delay:
    def __init__(self, flow: Ring, co2: Ring, params: "Params") -> None:
        self._setting = None if params["co2_delay_ms"] is None else params["co2_delay_ms"] / 10
        self.samples: int = round(self._setting or 0)  # the delay last trusted
        self._co2 = co2
        self._washout = Washout(flow, co2)
        self._history: list[tuple[list[float], float]] = []  # each breath's possible lags, and its doubt
        self._estimate: Estimate | None = None
        self._ambiguous = False
        self._settled = False
        self._smear = 0.0  # a running mean
        self._unseen = 0  # breaths in a row with no fall

    def save(self, state: "State") -> None:
        state["co2_delay"] = self.samples

    def restore(self, state: "State") -> None:
        self.samples = restored(state, "co2_delay", self.samples, -350, 350)

    def needs_until(self, breath: Breath) -> int:
        """The CO2 sample that the breath's row must wait for. Allocates nothing."""
        if breath.end == UNKNOWN:
            return breath.expired + self.samples + _FALL_SAMPLES
        # A quick breath's fall may come after those of others, so then all of them are waited for.
        if self._settled and breath.end - breath.start >= _LONGEST:
            return breath.end + self.samples + _FALL_SAMPLES
        return breath.end + max(LATEST_CO2_SAMPLES, self.samples + _FALL_SAMPLES)

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        breath.co2_fault = ""
        if breath.source != FLOW:
            return
        # Compressions blur both flow and CO2, but a rough lag still finds the end-tidal value.
        if breath.end != UNKNOWN and not (self._history and breath.pairing_fault == reasons.COMPRESSIONS):
            yield from self._washout.find_lags(breath, min(self._co2.stop, self.needs_until(breath)))
            yield from self._learn([lag for lag in self._washout.lags if lag <= _LONGEST + _TOLERANCE])
        estimate = self._estimate
        if self._setting is None:
            delay = self._trust(estimate, row)
        else:
            delay = self._setting if self._bears_out(estimate, self._setting, row) else None
        if estimate and (estimate.steady or delay is not None) and estimate.lag >= -_LARGEST_LEAD:
            row.put(columns.CO2_DELAY, 10 * estimate.lag)
        self._settled = bool(estimate and estimate.steady and delay is not None and not self._unseen)
        if delay is None:
            breath.pairing_fault = breath.pairing_fault or reasons.CO2_DELAY
            breath.co2_fault = "" if estimate else reasons.CO2_DELAY
            delay = max(0.0, estimate.lag) if estimate else self.samples
        else:
            row.put(columns.CO2_SHIFT, 10 * delay)
            self.samples = round(delay)
            useless = max(_LARGEST_SMEAR, _USELESS_SMEAR * (breath.expired - breath.expiration))
            if delay > MAINSTREAM and self._smear > useless:  # with no line, the airway may be what is slow
                breath.pairing_fault = breath.pairing_fault or reasons.CO2_TOO_SLOW
            elif self._smear > _LARGEST_SMEAR:
                row.flag(flags.SLOW_CO2)
        breath.co2_delay = round(delay)
        breath.co2_delay_q8 = round(256 * delay)

    def _learn(self, lags: "list[float]") -> "Iterator[None]":
        self._unseen = 0 if lags else self._unseen + 1
        if self._unseen >= ENOUGH_BREATHS:
            self._history = []
            self._estimate = None
        if not lags:
            return
        self._history = self._history[1 - _BREATHS :] + [(sorted(lags), self._washout.doubt)]
        self._smear += (self._washout.smear - self._smear) / min(4, len(self._history))
        yield from self._choose(lags)
        estimate = self._estimate
        if estimate and len(self._history) > ENOUGH_BREATHS and self._has_moved(estimate):
            self._history = self._history[-2:]
            yield from self._choose(lags)

    def _choose(self, guesses: "list[float]") -> "Iterator[None]":
        """The shortest delay, unless another is far steadier: only the right one is, if breaths differ."""
        if self._settled and self._estimate and len(self._history) == _BREATHS:
            guesses = [self._estimate.lag]  # the others have lost, and each costs as much to weigh
        elif self._setting is not None:
            guesses = [self._setting] + guesses
        best = None
        self._ambiguous = False
        for guess in guesses:
            other = Estimate(self._history, guess)
            yield
            if best is None or (other.steady and 3 * other.spread + 1 < best.spread):
                best = other
            elif best.lag + best.error < -_SUSPECT_LEAD <= other.lag and other.spread <= 3 * best.spread + 1:
                self._ambiguous = True
            if best.spread <= 1 and best.lag + best.error >= -_SUSPECT_LEAD:
                break  # no other could displace it or cast doubt on it
        self._estimate = best

    def _has_moved(self, estimate: Estimate) -> bool:
        """Whether the last two breaths agree on another delay, as after a change of sensor."""
        before, last = estimate.lags[-2:]
        doubt = max(self._history[-2][1], self._history[-1][1])
        limit = _leeway(estimate, doubt) + 3 * abs(last - before)
        return last >= -_LARGEST_LEAD and abs(last - estimate.lag) > limit

    def _trust(self, estimate: "Estimate | None", row: Row) -> "float | None":
        """The delay to remove, if there are grounds for one."""
        if estimate is None or self._ambiguous:
            return None
        lag = estimate.lag
        latest = max(estimate.lags) if len(estimate.lags) < ENOUGH_BREATHS else lag
        if not estimate.steady and latest > MAINSTREAM + min(_TOLERANCE, estimate.doubt / 2):
            return None
        stray, doubt = abs(estimate.lags[-1] - lag), self._history[-1][1]
        if stray > 2 * _LONGEST_TUBING + doubt and max(lag, estimate.lags[-1]) > MAINSTREAM:
            return None  # the delay may have changed with this very breath
        if stray > _leeway(estimate, doubt) or _is_vague(estimate):
            row.flag(flags.DELAY_UNSURE)
        if not _USUAL < lag < 2 * MAINSTREAM:
            return max(0.0, lag)
        # Mainstream sensors are barely late, so an excess that is mostly error is mostly left in.
        excess = lag - _USUAL
        return _USUAL + excess**3 / (excess**2 + estimate.error**2)

    def _bears_out(self, estimate: "Estimate | None", setting: float, row: Row) -> bool:
        if estimate is None:
            return True
        # An early fall may be a ventilator's bias flow, so it counts only if the setting can explain it.
        error = max(0.0, estimate.lag) - setting
        if error > max(_TOLERANCE, estimate.doubt):
            row.flag(flags.DELAY_UNSURE)
        return -_TOLERANCE <= error <= max(_LONGEST_TUBING, estimate.doubt)


def _is_vague(estimate: Estimate) -> bool:
    if not estimate.steady or estimate.error > _LARGEST_ERROR or estimate.lag < -_UNUSUAL_LEAD:
        return True
    if estimate.lag > MAINSTREAM and estimate.doubt > _TOLERANCE:
        return True  # a slow start hides how slowly a sampling line responds
    return 2 * _USUAL < estimate.lag < estimate.doubt  # gas in the tubing would look the same


def _leeway(estimate: Estimate, doubt: float) -> float:
    """How far one breath's lag may lie from the estimate and not suggest a change."""
    return min(_TOLERANCE + doubt / 2, 1 + 5 * estimate.spread + doubt / 4)
