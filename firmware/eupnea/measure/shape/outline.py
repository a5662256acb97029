"""One expiration's landmarks in CO2, and the tapered window that follows its upstroke's own pace."""

from eupnea.core import reasons
from eupnea.core.channels import FLAT_CO2, LEAD_SAMPLES, MEAN_SAMPLES
from eupnea.core.compat import const
from eupnea.kernels.scan import MASK, OFFSET
from eupnea.measure.shape.window import sensor_fault
from eupnea.signals.ring import Ring

_LONGEST_CORNER = const(30)
_LONGEST_BUMP = const(30)
_POINTS = const(10)
_SHORTEST_STEP_Q8 = const(512)


class Outline:
    """Times are samples from `start`, the first one that is over a tenth of the way up."""

    def __init__(self, co2: Ring) -> None:
        self.co2 = co2
        self.start = self.base = self.top = 0
        self.knee = 0  # three quarters of the way up
        self.end = 0  # of the plateau
        self.falls = False  # if not, `end` is only as far as the plateau was followed
        self._tenth_q8 = self._step_q8 = 0

    def find_levels(self, expiration: int, ended: int, shortest: int, is_sound: bool) -> str:
        """`ended` is about where the next inspiration begins. Gives the reason if there are none.

        `is_sound` if the expiration itself is already known to have no fault of the sensor.
        """
        co2 = self.co2
        first = max(co2.oldest(), expiration - LEAD_SAMPLES)
        if co2.count_invalid(first, ended):
            return reasons.GAP
        self.top = co2.highest(expiration, ended, MEAN_SAMPLES)
        self.base = co2.lowest(first, (expiration + ended) // 2, MEAN_SAMPLES)
        if self.top - self.base < FLAT_CO2:
            return reasons.CO2_FLAT
        return sensor_fault(co2, first, expiration if is_sound else ended, self.base, self.top, shortest)

    def find_times(self, expiration: int, ended: int, stop: int) -> str:
        """The fall is looked for up to `stop`."""
        co2 = self.co2
        base = self.base
        height = self.top - base
        tenth, half, knee, edge = (
            base + height // 10,
            base + height // 2,
            self.top - height // 4,
            self.top - height // 16,
        )
        low_at = co2.above_until(max(co2.oldest(), expiration - LEAD_SAMPLES), ended, tenth)
        edge_at = co2.above_until(low_at, ended, -edge, -1)
        if edge_at == ended:
            return reasons.NO_UPSTROKE
        half_at = co2.mostly_above_until(low_at, edge_at, -half - 1, -1)
        fall_at = co2.mostly_above_until(edge_at, stop, knee)
        if co2.count_invalid(ended, min(stop, fall_at + 1)):
            return reasons.GAP
        self.start = start = co2.above_since(low_at, half_at, tenth)
        self.knee = co2.above_until(half_at, ended, -knee, -1) - start
        self.falls = fall_at < stop
        if self.falls:
            dip_at = co2.above_until(edge_at, fall_at, self.top - height // 8)
            left_at = co2.above_since(edge_at, dip_at, -edge, -1)
            if left_at - edge_at < _LONGEST_BUMP < ended - left_at:
                return reasons.UNEVEN_PLATEAU  # the top was only a bump, and every level would be wrong
            # Back from the fall at its own pace, so that a slow sensor's round corner is left out.
            ended = left_at - min(_LONGEST_CORNER, fall_at - left_at) - 1
        self.end = max(ended, edge_at + 1) - start
        if self.end - self.knee < half_at - start:
            return reasons.NO_PLATEAU  # held at its peak, it would look too sharp
        self._tenth_q8 = self._crossing_q8(0, tenth)
        self._step_q8 = max(
            _SHORTEST_STEP_Q8, 2 * (self._crossing_q8(half_at - start, half) - self._tenth_q8)
        )
        return ""

    def tapered(self) -> "list[tuple[int, int]]":
        """Ten means above the baseline, each over twice the time from a tenth to half height, to any scale.

        Past its end the plateau is held, so neither the downstroke nor the rate comes into them.
        Each is in two parts, as `lpc.correlate` takes it.
        """
        co2 = self.co2
        start, end, step_q8 = self.start, self.end, self._step_q8
        count = min(MEAN_SAMPLES, end - self.knee)
        held = co2.total(start + end - count, start + end) // count
        at_q8 = self._tenth_q8 + 128  # a sample stands for half a period on each side
        points, coarseness = [], 0
        while step_q8 >> coarseness >> 14:
            coarseness += 1
        before = part = 0
        for k in range(-1, _POINTS):
            whole = min(end, at_q8 >> 8)
            area = -part
            part = (at_q8 - (whole << 8)) * (held if whole == end else self._sample(whole))
            if k >= 0:
                area += (co2.total(start + before, start + whole) << 8) + part - self.base * step_q8
                taper = _POINTS * _POINTS - k * k
                area >>= coarseness
                points.append(((area >> 15) * taper * taper, (area & 32767) * taper * taper))
            before = whole
            at_q8 += step_q8
        return points

    def _sample(self, at: int) -> int:
        return self.co2.words[(self.start + at) & MASK] - OFFSET

    def _crossing_q8(self, at: int, level: int) -> int:
        """When CO2 passed `level`, given the first sample that is above it."""
        over = self._sample(at)
        return (at << 8) - ((over - level) << 8) // (over - self._sample(at - 1))
