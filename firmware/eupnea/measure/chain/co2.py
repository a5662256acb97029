"""The CO2 sensor's delay and response for each breath: learned, or set and then checked.

Times are in samples, with fractions.
"""

from eupnea.core import columns, reasons
from eupnea.core.breath import FLOW, UNKNOWN, Breath
from eupnea.core.channels import VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored
from eupnea.kernels.scan import SIZE
from eupnea.measure.chain.co2_lean import Co2Lean
from eupnea.measure.chain.equations import DELAY, LEAST, MOST, RESPONSE, SMEAR, TUBING
from eupnea.measure.chain.falls import Falls
from eupnea.measure.chain.fit import ChainFit
from eupnea.measure.chain.search import LONGEST_LAG, Search
from eupnea.signals.flow_sensor import FlowSensor
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.config.params import Params
    from eupnea.core.state import State

_ENOUGH_FALLS = const(3)
_LONGEST_SEARCH = const(8)  # breaths, after which the best lag is taken
_FALL_SAMPLES = const(100)  # how long after the delay a fall is waited for
_SPARE_SAMPLES = const(150)  # of the ring, for the analyses that follow
_ANOTHER_FALL = const(40)  # a lag that has moved this far
_USELESS_ERROR = const(8)
_LONGEST_TUBING = const(15)  # by which gas beyond the sensor may hold a fall back from a set delay
_TOLERANCE = const(3)  # of a set delay
# What is saved, in 64ths: the chain's unknowns, what is undone with its errors, the lean and the scatters
_SAVED = (
    "fit_delay fit_response washout smear eddy tubing "
    "delay response lag_error response_error rival_error co2_lean time_scatter shape_scatter"
)
_LEAST_RESULTS = (-600.0, 0.0, 0.0, 0.0, 0.0, -6.0, 0.5, 0.5)
_MOST_RESULTS = (600.0, 40.0, 99.0, 99.0, 99.0, 6.0, 999.0, 999.0)


class Co2Chain:
    def __init__(self, sensor: FlowSensor, co2: Ring, params: "Params") -> None:
        self._setting = None if params["co2_delay_ms"] is None else params["co2_delay_ms"] / 10
        self.samples: int = round(self._setting or 0)  # the delay last trusted
        self._sensor = sensor
        self._co2 = co2
        self._falls = Falls(sensor.ring, co2)
        self._fit = ChainFit(self._falls)
        self._search_again()

    def _search_again(self, lean: float = 0.0) -> None:
        self._turned_at = self._sensor.turned_at
        self._is_known = False
        self._wait = _FALL_SAMPLES
        self._fit.begin(0.0)
        self._lags = Search(self.samples)
        self._witness = Co2Lean(self._sensor.ring, self.samples, lean)
        self._searched = self._strays = 0
        self._is_in_step = False  # whether CO2 last rose early in the expiration, by the delay last trusted
        self._rise = LONGEST_LAG  # the last upstroke's time from a sixth to a half, if it was seen

    def save(self, state: "State") -> None:
        fit = self._fit
        state["co2_delay"] = self.samples
        state["chain_falls"] = fit.count * self._is_known
        state["chain_percent"] = self._falls.percent
        results = [fit.delay, fit.response, fit.lag_error, fit.response_error, fit.rival_error]
        values = fit.chain + results + [self._witness.lean] + fit.scatter
        for k, name in enumerate(_SAVED.split()):
            state[name + "_q6"] = round(64 * values[k]) * self._is_known

    def restore(self, state: "State") -> None:
        fit = self._fit
        self.samples = restored(state, "co2_delay", self.samples, -LONGEST_LAG, LONGEST_LAG)
        self._search_again()
        fit.count = fit.unsolved = restored(state, "chain_falls", 0, 0, 100)
        self._falls.percent = restored(state, "chain_percent", 0, fit.count > 0, 999_999)
        if fit.count:
            self._is_known = True
            least, most = LEAST + _LEAST_RESULTS, MOST + _MOST_RESULTS
            values = [
                max(least[k], min(most[k], state.get(name + "_q6", 0) / 64))
                for k, name in enumerate(_SAVED.split())
            ]
            fit.chain, self._witness.lean, fit.scatter = values[:6], values[11], values[12:]
            fit.delay, fit.response, fit.lag_error, fit.response_error, fit.rival_error = values[6:11]

    def _is_searching(self) -> bool:
        """For the delay, or else for more to say of the flow's direction."""
        return not self._is_known or (self._sensor.is_doubted and self._searched > 0)

    def needs_until(self, breath: Breath) -> int:
        """The CO2 sample that the breath's row must wait for. Allocates nothing."""
        end = breath.expired if breath.end == UNKNOWN else breath.end
        until = end + max(0, self.samples) + self._wait
        if breath.end == UNKNOWN or not self._is_searching():
            return until
        oldest = breath.expiration if breath.start == UNKNOWN else breath.start
        return max(until, min(end + LONGEST_LAG, oldest + SIZE - _SPARE_SAMPLES))

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        breath.co2_fault, breath.co2_lean = "", 0.0
        if breath.source != FLOW or breath.expiration < self._sensor.turned_at:
            return
        if self._turned_at != self._sensor.turned_at:
            self.samples = round(self._setting or 0)
            self._search_again()
        self._doubt = 0.0
        fault = breath.pairing_fault
        breath.pairing_fault = fault or reasons.CO2_DELAY  # until all has gone well
        # Compressions blur both flow and CO2, but a rough lag still finds the end-tidal value.
        if breath.end != UNKNOWN and not (self._searched and fault == reasons.COMPRESSIONS):
            was_known = self._is_known
            if self._is_searching():
                yield from self._search(breath)
            if was_known:
                yield from self._check(breath)
        breath.co2_lean = self._witness.lean
        if self._give(breath, row):
            breath.pairing_fault = fault

    def _swings(self, breath: Breath, early: int, swings: "list[tuple[int, int, int]]") -> "Iterator[None]":
        co2 = self._co2
        first = max(co2.oldest(), breath.expiration - early)
        return self._falls.find(breath, first, min(co2.stop, self.needs_until(breath)), swings)

    def _search(self, breath: Breath) -> "Iterator[None]":
        swings: list[tuple[int, int, int]] = []
        yield from self._swings(breath, LONGEST_LAG, swings)
        lags = []
        self._is_in_step = False
        for _, risen, fallen in swings:
            if 0 < 2 * (risen - self.samples - breath.expiration) < breath.expired - breath.expiration:
                self._is_in_step = True
            lag = fallen - breath.end
            # CO2 that a pause washes out seems early, but then the dead space would be most of the breath.
            expired = -self._sensor.ring.total(breath.expiration, min(breath.expired, risen - lag))
            if 10 * expired < (8 if lag > -_ANOTHER_FALL // 2 else 5) * breath.volume_out:
                lags.append(lag)
        if self._co2.count_invalid(breath.expiration, min(self._co2.stop, self.needs_until(breath))):
            return  # a gap may hide the right swing, and the lag would seem to have leapt
        search = self._lags
        before, has_fall = search.lag, search.weigh(lags)
        first = max(self._co2.oldest(), breath.expiration - LONGEST_LAG)  # CO2 that is up by then rose unseen
        yield from self._witness.weigh(breath, [swing for swing in swings if swing[1] > first], search)
        if self._is_known or not has_fall:
            return
        if not self._searched or abs(search.lag - before) > _ANOTHER_FALL:
            self._fit.begin(search.lag)
        self._searched += 1
        for rising, risen, fallen in swings:
            if fallen - breath.end == search.lag and self._falls.add(breath, risen, fallen):
                self._rise = risen - rising
                yield from self._fit.learn()
        is_clear = search.is_clear or self._searched >= _LONGEST_SEARCH
        self._is_known = is_clear and self._fit.count >= _ENOUGH_FALLS and not self._fit.may_be_tubing()

    def _check(self, breath: Breath) -> "Iterator[None]":
        """Learn from the fall where the chain expects one, and begin again if several are not there."""
        fit, co2 = self._fit, self._co2
        swings: list[tuple[int, int, int]] = []
        yield from self._swings(breath, -round(fit.chain[DELAY]), swings)
        due = breath.end + round(fit.chain[DELAY])
        if swings:
            rising, risen, fallen = min(swings, key=lambda swing: abs(swing[2] - due - 20))
            if not self._falls.add(breath, risen, fallen):
                return
            self._rise = risen - rising
            yield from fit.learn()
            self._doubt = abs(fit.stray)
        elif co2.is_whole(due, due + _FALL_SAMPLES):
            self._doubt = _FALL_SAMPLES
        self._strays = self._strays + 1 if self._doubt or fit.lag_error > _USELESS_ERROR else 0
        if self._strays == _ENOUGH_FALLS:
            self._search_again(self._witness.lean)

    def _give(self, breath: Breath, row: Row) -> bool:
        """Whether CO2 may be set against volume."""
        fit, setting = self._fit, self._setting
        delay, response = fit.delay, fit.response
        error = max(fit.lag_error, self._doubt)
        is_usable = self._is_known or fit.is_prompt()
        if is_usable:
            row.put(columns.CO2_DELAY, 10 * delay)
            row.put(columns.CO2_RESPONSE, 10 * response)
            row.put(columns.TUBING, fit.chain[TUBING] * self._falls.percent / VOLUME_PER_ML)
        if setting is not None:
            # A data sheet's delay may or may not hold the response. A later fall may be the tubing's.
            used = max(setting - response, min(setting, delay)) if fit.count else setting
            leeway = _TOLERANCE + 2 * fit.lag_error
            excess = delay - used if fit.count else 0.0
            if excess > 0 and not fit.has_told_tubing():
                if excess > _TOLERANCE:
                    response = min(response, fit.chain[RESPONSE])
                excess = max(0.0, excess - _LONGEST_TUBING)
            is_usable = abs(excess) < leeway
            error = max(min(error, 1.0), self._doubt, abs(excess))
            delay = used
        # No upstroke is quicker than the sensor. Else the fall had another cause, such as a bias flow.
        is_usable = is_usable and response < min(2.5 * (self._rise + 1), MOST[RESPONSE] - 1)
        if is_usable:
            row.put(columns.CO2_SHIFT, 10 * (delay if setting is None else setting))
            self.samples, self._wait = round(delay), _FALL_SAMPLES + round(2 * response)
        elif self._is_in_step or not fit.count:  # which serves for end-tidal CO2
            delay, response = self.samples, 0.0
            breath.co2_fault = "" if self._is_in_step else reasons.CO2_DELAY
        breath.co2_delay = round(delay)
        breath.co2_delay_q8, breath.co2_response_q8 = round(256 * delay), round(256 * response)
        breath.co2_errors = (error, fit.response_error, fit.chain[SMEAR] ** 0.5)
        return is_usable
