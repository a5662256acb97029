"""Which alarms are on (docs/alarms.md). It runs in the sample path, so no analysis can hold it up.

Nothing here allocates after construction. A tick is one block, or 0.1 s.
"""

from eupnea.core.alarm_codes import ALARM_NAMES
from eupnea.core.breath import DOUBTED, UNKNOWN, Breath
from eupnea.core.channels import BLOCK_FRAMES, MEAN_SAMPLES, NAMES, NO_SAMPLE, RATE_HZ
from eupnea.core.compat import TYPE_CHECKING, const, ptr32
from eupnea.kernels.block import highest_held, slots_with_gaps
from eupnea.signals.co2_levels import Co2Levels

if TYPE_CHECKING:
    from eupnea.config.params import Params
    from eupnea.protocol.link import Link
    from eupnea.signals.ring import Ring

# Each one's place in ALARM_NAMES
_APNEA = const(0)
_PRESSURE_HIGH = const(1)
_DISCONNECTION = const(2)
_ETCO2_HIGH = const(3)
_ETCO2_LOW = const(4)
_FICO2_HIGH = const(5)
_RATE_HIGH = const(6)
_RATE_LOW = const(7)
_FIRST_SENSOR = const(8)
_SENSOR_STARTING = const(14)
_ANALYSIS_ERROR = const(15)
_PARAMS_REFUSED = const(16)

_BREATHS = const(3)  # beyond a limit, more than within it, to begin an alarm
_GAP_TICKS = const(10)
_FORGET_SAMPLES = const(50)
_HOLD_TICKS = const(100)  # so that an alarm that each breath renews does not flicker
_VENTILATED_TICKS = const(30)  # more than a fit of coughing
_DISCONNECTED_TICKS = const(120)  # longer than an expiration at 4 a minute
_SILENCE_TICKS = const(1200)


class Alarms:
    def __init__(self, channels: "tuple[str, ...]", params: "Params", link: "Link", now: int) -> None:
        self.active = self.silenced = self.silence_ticks = 0
        self._link = link
        self._now = self.last_breath = now
        self._counts = bytearray(len(ALARM_NAMES))
        self._sensors = bytes(_FIRST_SENSOR + NAMES.index(name) for name in channels)
        self._channels = channels
        self._pressure_slot = channels.index("pressure") if "pressure" in channels else -1
        self._has_airflow = "co2" in channels or "flow" in channels
        self._gaps = self._pressed_ticks = 0
        if "co2" in channels:
            self._levels = Co2Levels()
        self._longest_cycle: int = round(60 * RATE_HZ / max(0.1, params["rate_low_bpm"]))
        self._shortest_cycle: int = round(60 * RATE_HZ / params["rate_high_bpm"])
        self.apnea_samples: int = round(RATE_HZ * params["apnea_alarm_s"])
        self._etco2_high: int = round(100 * params["etco2_high_mmhg"])
        self._etco2_low: int = round(100 * params["etco2_low_mmhg"])
        self._fico2_high: int = round(100 * params["fico2_high_mmhg"])
        self._pressure_high: int = round(100 * params["pressure_high_cmh2o"])
        self._pressure_low: int = round(100 * params["disconnect_cmh2o"])

    def follow(self, co2: "Ring | None") -> None:
        """A new monitor's breaths. It may have missed one, which is no slow rate."""
        self._co2 = co2
        self._expiration = UNKNOWN  # of the last breath, as its sensor saw it

    def tick(self, now: int, frames: ptr32, count: int, starting: int) -> None:
        """`now` is the index of the sample being taken, and `starting` a bit for each slot not yet ready."""
        self._now = now
        if self.active or now - self.last_breath >= self.apnea_samples:
            self._set(_APNEA, now - self.last_breath >= self.apnea_samples)
        gaps = slots_with_gaps(frames, len(self._sensors), count)
        if "pressure" in self._channels:
            self._judge_pressure(highest_held(frames, self._pressure_slot, len(self._sensors), count))
        if gaps or self._gaps:
            self._judge_sensors(gaps & ~starting)
        if self.active or starting:
            self._set(_SENSOR_STARTING, starting != 0)
        if self._counts[_ANALYSIS_ERROR]:
            self._hold(_ANALYSIS_ERROR, False)
        if self.silence_ticks:
            self.silence_ticks -= 1
            if not self.silence_ticks:
                self.silenced = 0

    def breath_found(self, breath: Breath) -> None:
        if self.active & 1 and self._has_airflow and breath.hides_obstruction():
            return  # the airflow sensors died in this apnea, which may be an obstruction
        first, self._expiration = self._expiration, breath.expiration
        if not breath.belts & DOUBTED:
            self.last_breath = max(self.last_breath, breath.expiration - breath.late())
        cycle = breath.expiration - first
        if first == UNKNOWN or cycle <= 0:
            return
        self._vote(_RATE_HIGH, cycle < self._shortest_cycle, _BREATHS)
        self._vote(_RATE_LOW, cycle > self._longest_cycle, _BREATHS)
        if self._co2 and self._co2.holds(first):
            self._judge_co2(self._co2, first, breath.expiration)

    def silence(self) -> None:
        """Only those that are on now, and only until each ends."""
        self.silenced = self.active
        self.silence_ticks = _SILENCE_TICKS if self.active else 0

    def pressure_over_range(self) -> None:
        self._hold(_PRESSURE_HIGH, True)

    def analysis_failed(self) -> None:
        self._hold(_ANALYSIS_ERROR, True)

    def params_refused(self) -> None:
        self._set(_PARAMS_REFUSED, True)

    def _judge_co2(self, co2: "Ring", first: int, stop: int) -> None:
        """A whole cycle holds a plateau and a trough, however late the sensor is."""
        if 4 * co2.count_invalid(first, stop) > stop - first:
            return  # so many are a technical alarm
        end_tidal = self._levels.end_tidal(co2, first, stop)
        self._vote(_ETCO2_HIGH, end_tidal > self._etco2_high, _BREATHS)
        self._vote(_ETCO2_LOW, max(0, end_tidal) < self._etco2_low, _BREATHS)
        inspired = co2.lowest(first, stop, MEAN_SAMPLES)
        if inspired > self._fico2_high:  # a slow sensor may not have reached the baseline
            inspired = min(inspired, self._levels.inspired(co2, first, stop))
        self._vote(_FICO2_HIGH, inspired > self._fico2_high, _BREATHS)

    def _judge_pressure(self, highest: int) -> None:
        if highest == NO_SAMPLE:
            return
        counts = self._counts
        if highest > self._pressure_high or counts[_PRESSURE_HIGH]:
            self._hold(_PRESSURE_HIGH, highest > self._pressure_high)
        if highest >= self._pressure_low > 0:
            counts[_DISCONNECTION] = 0
            if self._pressed_ticks < _VENTILATED_TICKS:
                self._pressed_ticks += 1
        elif counts[_DISCONNECTION] < _DISCONNECTED_TICKS:
            counts[_DISCONNECTION] += 1
        elif self._pressed_ticks < _VENTILATED_TICKS:
            self._pressed_ticks = 0
        fallen = counts[_DISCONNECTION] == _DISCONNECTED_TICKS
        if fallen or self.active:
            self._set(_DISCONNECTION, fallen and self._pressed_ticks == _VENTILATED_TICKS)

    def _judge_sensors(self, gaps: int) -> None:
        self._gaps = 0
        for alarm in self._sensors:
            # Slow to forget, so that a fault which comes and goes adds up too.
            if gaps & 1 or self.active >> alarm & 1 or self._now % _FORGET_SAMPLES < BLOCK_FRAMES:
                self._vote(alarm, gaps & 1 != 0, _GAP_TICKS)
            self._gaps |= self._counts[alarm]
            gaps >>= 1

    def _vote(self, alarm: int, wrong: bool, most: int) -> None:
        """On once the count is up to `most`, and off once it is down to 0."""
        counts = self._counts
        counts[alarm] = min(most, counts[alarm] + 1) if wrong else max(0, counts[alarm] - 1)
        if counts[alarm] == (most if wrong else 0):
            self._set(alarm, wrong)

    def _hold(self, alarm: int, wrong: bool) -> None:
        """Only if it is wrong, or has been lately."""
        self._counts[alarm] = _HOLD_TICKS if wrong else self._counts[alarm] - 1
        self._set(alarm, self._counts[alarm] != 0)

    def _set(self, alarm: int, on: bool) -> None:
        if (self.active >> alarm & 1) != on:
            self.active ^= 1 << alarm
            self.silenced &= self.active
            self._link.alarm(self._now, alarm, on)
