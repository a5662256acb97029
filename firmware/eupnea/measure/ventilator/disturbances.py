"""Coughs, suction and disconnection, in which the waves are not a breath's."""

from eupnea.core import reasons
from eupnea.core.breath import FLOW, UNKNOWN, Breath
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.signals.flow_sensor import FlowSensor
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.core.interfaces import Size
    from eupnea.protocol.link import Link

_TICK = const(20)  # samples
_AFTERMATH = const(100)
_LEAST_PEEP = const(250)
_PEEP_STEP = const(8)
_OPEN_PRESSURE = const(120)  # and as much more as the open tube's resistance gives
_OPEN_FLOW = const(6000)
_PARTED_SAMPLES = const(160)
_SEALED_SAMPLES = const(1000)
_USUAL_LOSS = const(400)  # 4 L/min
_SUCKED_VOLUME = const(700 * 600)  # 700 mL
_SUCKED_SAMPLES = const(300)
_SUCTION_GAP = const(500)
_LONGEST_SUCTION = const(3000)
_KEPT_PERCENT = const(20)
_LONGEST_WAIT = const(800)
_OLDEST = const(1500)  # so that its samples are still in the rings afterwards
_COUGH_FLOW = const(9000)
_COUGH_SAMPLES = const(8)
_BOUT_SAMPLES = const(200)
_LEAST_USUAL = const(8)  # a usual value rises by a share of itself, so it could never leave a lower one


class Disturbances:
    """As a finder it follows the last two, and allocates nothing. As an analysis it finds coughs."""

    def __init__(self, sensor: FlowSensor, pressure: Ring, size: "Size", link: "Link") -> None:
        self._sensor = sensor
        self._pressure = pressure
        self._size = size
        self._link = link
        self._read_to = self._origin = self._open_from = self._gain_from = self._gain_to = pressure.stop
        self._peep = self._gained = self._most_gained = self._high_samples = 0
        self._reason = ""  # of the last long one
        self._first = self._stop = self._coughed_to = UNKNOWN
        self._is_on = self._is_a_leak = self._had_peep = False
        self._usual_outflow = self._usual_volume = 0

    def advance(self, first: int, stop: int) -> None:
        if stop - self._read_to >= _TICK:
            first, self._read_to = self._read_to, stop
            flow, pressure = self._sensor.ring, self._pressure
            if not (flow.count_invalid(first, stop) or pressure.count_invalid(first, stop)):
                volume = flow.total(first, stop) - self._sensor.zero * (stop - first)
                self._follow_pressure(
                    stop, pressure.total(first, stop) // (stop - first), volume // (stop - first)
                )
                self._follow_volume(stop, volume - _USUAL_LOSS * (stop - first), stop - first)

    def finish(self) -> None:
        if self._is_on:
            self._end(False)

    def _follow_pressure(self, now: int, pressure: int, flow: int) -> None:
        """An open circuit loses its PEEP, or takes a large flow at no pressure."""
        is_open = -_OPEN_PRESSURE < pressure < _OPEN_PRESSURE + max(0, flow) // 50
        is_parted = self._is_on and self._reason == reasons.DISCONNECTION
        if not (is_open and (is_parted or self._had_peep or flow > _OPEN_FLOW)):
            self._open_from = now
            # It follows the lowest pressures, and rises so slowly that no inspiration lifts it.
            self._peep += min(_PEEP_STEP, (max(0, pressure) - self._peep) >> 2)
            self._had_peep = self._peep >= _LEAST_PEEP
            if is_parted:
                self._end(True)
        elif is_parted or now - self._open_from >= _PARTED_SAMPLES:
            self._reason, self._is_on = reasons.DISCONNECTION, True
            self._first, self._stop = self._open_from, now
            self._gained = 0

    def _follow_volume(self, now: int, gain: int, samples: int) -> None:
        """A catheter takes litres that never come back, from a circuit that was sealed, and soon stops."""
        is_sucking = self._is_on and self._reason == reasons.SUCTION
        self._gained = gained = max(0, min(1 << 28, self._gained + gain))
        if gained > self._most_gained:
            self._most_gained, self._gain_to = gained, now
        self._high_samples = self._high_samples + samples if gained > _SUCKED_VOLUME else 0
        if is_sucking and 3 * gained < self._most_gained:  # a sigh, which has come back
            self._is_on, self._stop, gained = False, UNKNOWN, 0
        elif is_sucking and now - self._gain_to >= _SUCTION_GAP:
            self._end(True)
            gained = 0
        if not gained or (self._is_on and not is_sucking) or (gain < 0 and 3 * gained < _SUCKED_VOLUME):
            self._gain_from = now
            self._gained = self._most_gained = 0
            self._is_a_leak = False
        elif self._high_samples >= _SUCKED_SAMPLES:
            self._reason = reasons.SUCTION
            self._first, self._stop = self._gain_from, self._gain_to
            # Or else it is a leak.
            self._is_on = (
                self._first - self._origin >= _SEALED_SAMPLES and self._stop - self._first < _LONGEST_SUCTION
            )
            if not self._is_on:
                self._is_a_leak = True
                self._stop = UNKNOWN
                self._gained = min(gained, 2 * _SUCKED_VOLUME)

    def _end(self, ended: bool) -> None:
        self._is_on = False
        kind = b"suction" if self._reason == reasons.SUCTION else b"disconnection"
        self._link.episode(kind, self._first, self._stop - self._first, ended)

    def run(self, breath: Breath, row: Row) -> "Iterator[int | None]":
        breath.disturbance = ""
        if breath.source != FLOW:
            return
        first = breath.expiration if breath.start == UNKNOWN else breath.start
        stop = max(breath.expired, breath.end)
        # A suction takes seconds to prove, and its first breaths would pass for asynchrony.
        until = min(stop + _LONGEST_WAIT, first + _OLDEST) if breath.loss_percent() > _KEPT_PERCENT else 0
        while self._gain_from < stop and self._read_to < until and not (self._is_on or self._is_a_leak):
            now = self._read_to
            yield now + _TICK
            if now == self._read_to:  # the samples have ended
                break
        if self._first < stop and first < self._stop + _AFTERMATH and self._stop != UNKNOWN:
            breath.disturbance = self._reason
        elif (self._sensor.is_ventilated and self._coughs(breath, stop)) or first < self._coughed_to:
            breath.disturbance = reasons.COUGH

    def _coughs(self, breath: Breath, stop: int) -> bool:
        """A cough drives air out far faster than these lungs' own recoil does."""
        flow, first = self._sensor.ring, max(self._sensor.ring.oldest(), breath.expiration)
        outflow, volume = -flow.lowest(first, stop, _COUGH_SAMPLES), -flow.total(first, breath.expired)
        if outflow < _LEAST_USUAL or volume < _LEAST_USUAL:  # no air left, or not for as long as in a cough
            return False
        usual, usual_volume = self._usual_outflow, self._usual_volume
        self._usual_outflow += (min(outflow, 3 * usual // 2) - usual) // 4 if usual else outflow
        self._usual_volume += (min(volume, 2 * usual_volume) - usual_volume) // 4 if usual else volume
        level = max(2 * usual, round(_COUGH_FLOW * self._size.scale()))
        # A larger breath comes out faster too, but only in proportion.
        if outflow < level or not usual or 3 * outflow / usual < 4 * volume / usual_volume:
            return False
        first = flow.above_until(first, stop, -level)
        stop = flow.above_since(first, stop, -level)
        if first - self._coughed_to > _BOUT_SAMPLES - _AFTERMATH:
            self._link.event(b"cough", first, max(_COUGH_SAMPLES, stop - first), [])
        self._coughed_to = stop + _AFTERMATH
        return True
