"""One breath's flow and pressure as points, and the ventilator's cycles in it."""

from array import array

from eupnea.core import reasons
from eupnea.core.breath import UNKNOWN, Breath, median
from eupnea.core.compat import const
from eupnea.kernels.points import highest_at, total
from eupnea.kernels.scan import MASK, OFFSET, put_means
from eupnea.signals.ring import Ring

LEAD = const(12)  # points before the inspiration
_LONGEST_EXPIRATION = const(1500)
_CYCLE_SHARE = const(5)  # the peak flow, over that below which a cycle has ended
_LEAST_CYCLE = const(80 * 600)  # 80 mL


class Waves:
    """A point is the mean of `step` samples. Flow is less its zero, and pressure is moved by its lag."""

    flow: "array[int]"
    pressure: "array[int]"
    step: int
    scale: float  # of this patient's flows, against an adult's
    least_volume: int  # of a cycle
    turn: int  # the point at which the expiration begins
    end: int
    peep: int  # of the last few breaths
    cycles: "list[tuple[int, int]]"  # the first point and the stop of each

    def __init__(self, flow: Ring, pressure: Ring) -> None:
        self.flow_ring = flow
        self.pressure_ring = pressure
        self._peeps: list[float] = []

    def read(self, breath: Breath, scale: float) -> str:
        """Gives the reason if the samples are not fit to use."""
        flow, pressure = self.flow_ring, self.pressure_ring
        self.scale, self.least_volume = scale, round(_LEAST_CYCLE * scale * scale)
        self.step = step = 4 if scale > 0.4 else 2
        self.lag = lag = breath.flow_lag
        self.zero = breath.flow_zero
        self._first = first = breath.start - LEAD * step
        stop = breath.end
        if stop == UNKNOWN:  # up to any inflow that is too unclear to have a start
            stop = min(breath.expiration + _LONGEST_EXPIRATION, flow.stop)
            level = flow.highest(breath.start, breath.expiration, 1) // 3
            stop = max(breath.expired, flow.above_until(breath.expired, stop, -level, -1) - LEAD * step)
        self.end = count = (min(stop, flow.stop + min(0, lag)) - first) // step
        self.turn = (breath.expiration - first + step // 2) // step
        stop = first + count * step
        if not (flow.holds(first) and pressure.holds(first - lag)):
            return reasons.TOO_LONG if flow.stop - first > MASK else reasons.NO_START
        if not LEAD < self.turn < count:
            return reasons.TOO_SMALL
        if flow.count_invalid(first, stop):
            return reasons.GAP
        if pressure.count_invalid(first - lag, stop - lag):
            return reasons.PRESSURE_GAP
        self.flow = array("i", bytes(4 * count))
        self.pressure = self.flow[:]
        put_means(self.flow, flow.words, first & MASK, count, step, OFFSET + self.zero)
        put_means(self.pressure, pressure.words, (first - lag) & MASK, count, step, OFFSET)
        return ""

    def release(self) -> None:
        self.flow = self.pressure = array("i")

    def index_of(self, point: int) -> int:
        return self._first + point * self.step

    def point_of(self, index: int) -> int:
        return (index - self._first) // self.step

    def find_cycles(self) -> None:
        """Between two, flow has nearly ceased, and pressure has come most of the way down to PEEP."""
        flow, pressure, turn, end = self.flow, self.pressure, self.turn, self.end
        if end - turn > turn - LEAD or not self._peeps:
            self._peeps = self._peeps[-2:] + [mean(pressure, (turn + end) // 2, (turn + 3 * end) // 4)]
        self.peep = peep = round(median(self._peeps))
        low, least = highest(flow, LEAD, turn) // _CYCLE_SHARE, self.least_volume / self.step
        cycles, first, stop = [], LEAD, 0
        for k in range(LEAD + 1, turn):
            if not stop:
                # A leak at PEEP adds up to as much, but stays low.
                if flow[k] < low and total(flow, first, k) >= least and 2 * highest(flow, first, k) > 3 * low:
                    stop = k
            elif 2 * flow[k] > 3 * low and total(flow, k, turn) >= least:
                if 3 * (lowest(pressure, stop - 1, k + 1) - peep) < highest(pressure, first, stop) - peep:
                    cycles.append((first, stop))
                    first = k - 1
                stop = 0
        self.cycles = cycles + [(first, turn)]


def highest(values: "array[int]", first: int, stop: int) -> int:
    return values[highest_at(values, first, stop, 1)]


def lowest(values: "array[int]", first: int, stop: int) -> int:
    return values[highest_at(values, first, stop, -1)]


def mean(values: "array[int]", first: int, stop: int) -> int:
    """Of the nearest point, if there is none between."""
    if not 0 <= first < stop <= len(values):
        first = max(0, min(first, len(values) - 1))
        stop = max(first + 1, min(stop, len(values)))
    return total(values, first, stop) // (stop - first)
