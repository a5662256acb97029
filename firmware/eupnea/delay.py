"""How late CO2 is against flow: learned from the last breaths, or set and then checked against them.

Times are in samples, with fractions.
"""

from eupnea import columns, flags, reasons
from eupnea.breath import CO2, LATEST_CO2_SAMPLES, UNKNOWN, Breath
from eupnea.columns import Row
from eupnea.compat import TYPE_CHECKING, const
from eupnea.ring import Ring
from eupnea.washout import Washout

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.params import Params

_BREATHS = const(15)
_ENOUGH_BREATHS = const(3)
_LONGEST = const(310)  # delay
_FALL_SAMPLES = const(100)  # how long after a known delay a fall is waited for
_USUAL = const(1)  # a mainstream sensor's lag
_MAINSTREAM = const(10)  # a lag this small needs no other breath to bear it out
_LARGEST_LEAD = const(10)  # an earlier fall is not the inspiration's: a bias flow, or the heartbeat
_LARGEST_SPREAD = const(5)
_LARGEST_ERROR = const(3)
_LARGEST_SMEAR = 0.05  # of the expiration; so slow a sensor has no one delay
_TOLERANCE = const(7)  # within which two lags agree


class Estimate:
    """What the breaths say if each one's lag is that nearest to `guess`."""

    def __init__(self, history: "list[tuple[list[float], float]]", guess: float) -> None:
        self.lags = [_nearest(lags, guess) for lags, _ in history]
        weighted = sorted([(self.lags[k], 1 / history[k][1] ** 2) for k in range(len(history))])
        total = sum([weight for _, weight in weighted])
        self.doubt = (len(history) / total) ** 0.5
        for median, weight in weighted:  # noqa: B007
            total -= 2 * weight
            if total <= 0:
                break
        count = len(history)
        strays = sorted([abs(lag - median) for lag in self.lags])
        self.spread = strays[2 * count // 3]
        # A long lag must be steadier, or a reversed flow's expiratory time would pass for one.
        limit = _LARGEST_SPREAD if median < _MAINSTREAM else min(_LARGEST_SPREAD, 0.3 * self.doubt)
        self.steady = count >= _ENOUGH_BREATHS and strays[max(2, count // 2)] <= limit
        # A mean is steadier than a median, once the strays are out.
        near = [pair for pair in weighted if abs(pair[0] - median) <= min(3.0, 2 * self.spread)]
        self.lag: float = sum([lag * weight for lag, weight in near]) / sum([weight for _, weight in near])
        # About two standard errors. Until they show, a zero error can make a lag as large as the doubt.
        self.error: float = 2 * self.spread / count**0.5 if count >= _ENOUGH_BREATHS else self.doubt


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
        self._unseen = 0  # breaths in a row with no fall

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
        if breath.source == CO2:
            return
        # Compressions blur both flow and CO2, but a rough lag still finds the end-tidal value.
        if breath.end != UNKNOWN and not (self._history and breath.pairing_fault == reasons.COMPRESSIONS):
            yield from self._washout.find_lags(breath, min(self._co2.stop, self.needs_until(breath)))
            yield from self._learn([lag for lag in self._washout.lags if lag <= _LONGEST + _TOLERANCE])
        estimate = self._estimate
        if self._setting is None:
            delay = self._trust(estimate, row)
            if delay and self._washout.smear > _LARGEST_SMEAR * (breath.expired - breath.expiration):
                row.flag(flags.DELAY_UNSURE)
        else:
            delay = self._setting if self._bears_out(estimate, self._setting) else None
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
        breath.co2_delay = round(delay)
        breath.co2_delay_q8 = round(256 * delay)

    def _learn(self, lags: "list[float]") -> "Iterator[None]":
        self._unseen = 0 if lags else self._unseen + 1
        if self._unseen >= _ENOUGH_BREATHS:
            self._history = []
            self._estimate = None
        if not lags:
            return
        yield
        self._history = self._history[1 - _BREATHS :] + [(lags, self._washout.doubt)]
        yield from self._choose(lags)
        estimate = self._estimate
        if estimate and len(self._history) > _ENOUGH_BREATHS and self._has_moved(estimate):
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
            elif best.lag < -_LARGEST_LEAD <= other.lag and other.spread <= 3 * best.spread + 1:
                self._ambiguous = True
        self._estimate = best

    def _has_moved(self, estimate: Estimate) -> bool:
        """Whether the last two breaths agree on another delay, as after a change of sensor."""
        before, last = estimate.lags[-2:]
        doubt = max(self._history[-2][1], self._history[-1][1])
        limit = _TOLERANCE + doubt / 2 + 3 * abs(last - before)
        return last >= -_LARGEST_LEAD and abs(last - estimate.lag) > limit

    def _trust(self, estimate: "Estimate | None", row: Row) -> "float | None":
        """The delay to remove, if there are grounds for one."""
        if estimate is None or self._ambiguous:
            return None
        lag = estimate.lag
        latest = max(estimate.lags) if len(estimate.lags) < _ENOUGH_BREATHS else lag
        if not estimate.steady and latest > _MAINSTREAM + min(_TOLERANCE, estimate.doubt / 2):
            return None
        strays = abs(estimate.lags[-1] - lag) > _TOLERANCE + self._history[-1][1]
        vague = estimate.error > _LARGEST_ERROR or _LARGEST_ERROR < lag < estimate.doubt  # or only tubing
        if not estimate.steady or strays or vague or lag < -_LARGEST_LEAD:
            row.flag(flags.DELAY_UNSURE)
        if not _USUAL < lag < 2 * _MAINSTREAM:
            return max(0.0, lag)
        # Mainstream sensors are barely late, so an excess that is mostly error is mostly left in.
        excess = lag - _USUAL
        return _USUAL + excess**3 / (excess**2 + estimate.error**2)

    def _bears_out(self, estimate: "Estimate | None", setting: float) -> bool:
        if estimate is None:
            return True
        # An early fall may be a ventilator's bias flow, so it counts only if the setting can explain it.
        error = max(0.0, estimate.lag) - setting
        slack = 0 if estimate.steady else estimate.doubt
        return -_TOLERANCE <= error <= max(_TOLERANCE + slack, estimate.doubt)


def _nearest(lags: "list[float]", guess: float) -> float:
    best = lags[0]
    for lag in lags:
        if abs(lag - guess) < abs(best - guess):
            best = lag
    return best
