"""Who began a breath, and what the ventilator held steady in it."""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.points import total
from eupnea.measure.ventilator.waves import LEAD, Waves, highest, lowest, mean

if TYPE_CHECKING:
    from array import array

VOLUME = b"volume"
PRESSURE = b"pressure"
SUPPORT = b"support"
SPONTANEOUS = b"spontaneous"

LEAST_PEEP = const(200)  # 2 cmH2O

_HELD_SHARE = const(15)  # the peak flow, over that below which it has ceased
_LEAST_ASSIST = const(170)  # 1.7 cmH2O, of the inspiration over the expiration
_LEAST_PULL = const(80)  # 0.8 cmH2O, where 4 L/min count as 1
_CLEAR_PULL = const(250)
_ON_TIME = const(3)  # samples
_RISE = const(60)
_TRIGGER_SAMPLES = const(40)
_STILL_OUT = const(-200)  # 2 L/min
_CROOKED_PERCENT = 2.6  # of the peak flow
_SMALL_SWING = const(1000)  # 10 cmH2O. Noise is no less in a smaller one
_CROOKED_EVIDENCE = -1.0
_FEWEST_BREATHS = const(3)
_TIMED_CHANGE = 2.5  # samples
_LARGEST_CHANGE = const(8)


class Mode:
    is_triggered: bool
    kind: bytes  # empty while it is not known
    onset: int  # the point at which the ventilator began to give this breath
    off: int  # and that at which its first cycle ended

    def __init__(self, waves: Waves) -> None:
        self._waves = waves
        self._began = self._period = 0  # the last breath's index; the wait for the last timed one
        self._samples = 0  # for which the last one held its pressure
        self._breaths = 0  # in which that was compared
        self._change = 0.0  # of that time, from breath to breath
        self._volume = self._swing = 0  # of the last breath whose flow was straight
        self._evidence = 0.0  # that it is the flow that is set

    def read(self) -> None:
        waves = self._waves
        flow, pressure, turn, peep = waves.flow, waves.pressure, waves.turn, waves.peep
        self.off = stop = waves.cycles[0][1]
        peak = highest(flow, LEAD, stop)
        self.onset = onset = _onset(flow, stop, peak)
        self.is_triggered = self._is_pulled(*_pull(waves, stop, peak))
        least = peak // _HELD_SHARE
        while stop > onset + 8 and flow[stop - 2] < least:  # a pause or a hold is no part of the pattern
            stop -= 1
        first, last = onset + (stop - onset + 3) // 4, stop - 1 - (stop - onset) // 8
        level, rest = mean(pressure, first, last), waves.end - turn
        is_unaided = (
            level - min(peep + 100, mean(pressure, turn + rest // 4, turn + 3 * rest // 4)) < _LEAST_ASSIST
        )
        volume, swing = max(1, total(flow, onset, stop)), max(100, level - peep)
        # A starved patient can pull volume control's pressure down to PEEP.
        may_be_set = last - first > 3 and not (is_unaided and peep < LEAST_PEEP)
        if may_be_set and self._holds_flow(flow[first:last], pressure[first:last], volume, swing):
            self.kind = VOLUME
        elif is_unaided:
            self.is_triggered, self.kind = True, SPONTANEOUS
        else:
            self._time(first, (level + peep) // 2)
            self.kind = PRESSURE
            if self.is_triggered and self._breaths < _FEWEST_BREATHS:
                self.kind = b""
            elif self.is_triggered and self._change >= _TIMED_CHANGE:
                self.kind = SUPPORT

    def _is_pulled(self, began: int, pull: float) -> bool:
        """A heartbeat pulls a little too. So more is asked of a breath that came just when one was due."""
        interval, self._began = began - self._began, began
        is_pulled = pull > (_CLEAR_PULL if abs(interval - self._period) <= _ON_TIME else _LEAST_PULL)
        if not is_pulled:
            self._period = interval
        return is_pulled

    def _holds_flow(self, flow: "array[int]", pressure: "array[int]", volume: int, swing: int) -> bool:
        """Volume control's flow is a straight line and always the same, whatever the pressure does."""
        crooked = _crooked_percent(flow)
        if crooked > _CROOKED_PERCENT:
            self._evidence += (_CROOKED_EVIDENCE - self._evidence) / 4
            return False
        unrest = (highest(pressure, 0, len(flow)) - lowest(pressure, 0, len(flow))) / max(_SMALL_SWING, swing)
        evidence = 1.3 - crooked + max(-1, min(3, 25 * unrest - 2))
        if self._volume:
            evidence += min(2, 100 * abs(swing - self._swing) / swing)
            evidence -= min(8, 100 * abs(volume - self._volume) / volume)
        self._evidence += (evidence - self._evidence) / (4 if self._volume else 1)
        self._volume, self._swing = volume, swing
        return self._evidence + evidence / 2 > 0

    def _time(self, point: int, half: int) -> None:
        """Pressure control lasts the same in each breath, to a sample or two. Support ends with the flow."""
        waves = self._waves
        ring, lag = waves.pressure_ring, waves.lag
        on = ring.above_until(waves.index_of(self.onset) - lag, waves.index_of(waves.turn) - lag, -half, -1)
        off = ring.above_until(
            max(on + 5, waves.index_of(point) - lag), waves.index_of(waves.end - 1) - lag, half
        )
        self.off = waves.point_of(off + lag)
        if self._samples:
            self._breaths = min(6, self._breaths + 1)
            self._change += (
                min(_LARGEST_CHANGE, abs(off - on - self._samples)) - self._change
            ) / self._breaths
        self._samples = off - on


def _onset(flow: "array[int]", stop: int, peak: int) -> int:
    """The last point before flow sets in steeply."""
    k = LEAD
    while 5 * flow[k] < 2 * peak and k < stop - 1:
        k += 1
    while k > LEAD - 3 and 14 * (flow[k] - flow[k - 1]) > peak:
        k -= 1
    return k


def _pull(waves: Waves, stop: int, peak: int) -> "tuple[int, float]":
    """When flow set in, and the pull before that: air drawn in ahead of the pressure, or a dip of it."""
    flow, pressure, lag = waves.flow_ring, waves.pressure_ring, waves.lag
    first, start = waves.index_of(0), waves.index_of(LEAD)
    brisk = flow.above_until(start, waves.index_of(stop), -waves.zero - peak // 2, -1)
    # Flow may have begun long before, as the ventilator made up a PEEP that it had undershot.
    since = max(start - 20, brisk - _TRIGGER_SAMPLES) - lag
    bottom = pressure.lowest(since, brisk - lag + 2, 3)
    rose = pressure.above_since(since, brisk - lag + 3, bottom + _RISE) + lag
    before = max(first + 5, rose - 40)
    drawn = (flow.total(rose - 6, rose - 3) / 3 - waves.zero) / waves.scale
    rise = drawn - (flow.total(before - 5, before + 5) / 10 - waves.zero) / waves.scale
    dip = pressure.total(before - lag - 5, before - lag + 5) / 10 - bottom
    return brisk, dip + rise / 4 if drawn > _STILL_OUT else 0


def _crooked_percent(values: "array[int]") -> float:
    """The RMS distance from their line, of the largest."""
    count, first, added, added_up, squares = len(values), values[0], 0, 0, 0
    for value in values:
        value -= first
        added += value
        added_up += added
        squares += value * value
    moment = (count + 1) * added - 2 * added_up  # about the middle, and doubled
    left = squares - added / count * added - 3 * (moment / count) * moment / (count * count - 1)
    return float(100 * (max(0.0, left) / count) ** 0.5 / max(1, highest(values, 0, count)))
