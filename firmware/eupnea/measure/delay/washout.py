"""Times the falls of CO2 that may belong to one inspiration. Times are in samples, with fractions.

CO2 does not fall as flow reverses, but as fresh gas washes the sensor out, which is exponential in the
volume inspired. So two points of the fall are traced back along the volume to where it began.
"""

from eupnea.core.breath import Breath
from eupnea.core.channels import FLAT_CO2
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.scan import MASK, OFFSET
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

_LONGEST_FALL = const(40)
_EARLY_SHARE = 0.15  # of the fall; a smaller one drowns in noise
_VOLUME_RATIO = 4.265  # ln(0.5) / ln(1 - 0.15)
_STEP_SPREAD = 0.35  # what interpolation makes of a perfect step
_BEFORE = const(6)  # samples before the finder's onset in which flow may have reversed
_AFTER = const(40)
_SAMPLING_LINE = const(10)  # no mainstream sensor is so late
_LARGEST_WASHOUT = 0.02  # of the breath
_SHORTEST_WASHOUT = 3.0


class Washout:
    def __init__(self, flow: Ring, co2: Ring) -> None:
        self.lags: list[float] = []
        self.doubt = 0.0  # the longest washout, which a slow start makes long
        self.smear = 0.0  # how much longer than that the last fall took
        self._flow = flow
        self._co2 = co2
        self._volumes: list[int] = []  # inspired, at each boundary between samples from the reversal on

    def find_lags(self, breath: Breath, stop: int) -> "Iterator[None]":
        """How late CO2 would be if each fall before `stop` were that of the next inspiration."""
        self.lags = []
        co2 = self._co2
        first = breath.expiration
        if not (co2.holds(first) and stop > breath.end) or co2.count_invalid(first, stop):
            return
        low = co2.lowest(first, stop, 4)
        depth = co2.highest(first, stop, 4) - low
        if depth < FLAT_CO2:
            return
        onset = self._read_inspiration(breath.end)
        self.doubt = longest = max(_SHORTEST_WASHOUT, self._time_to(_LARGEST_WASHOUT * breath.volume_out))
        # Near the baseline, since the heartbeat may have washed out most of the CO2 during a pause.
        washed_out = low + depth // 6
        fallen = co2.above_until(first, stop, washed_out)
        while True:
            risen = co2.above_until(fallen, stop, -(low + depth // 2), -1)
            fallen = co2.above_until(risen, stop, washed_out)
            if fallen >= stop:
                return
            yield
            half, washing = self._time_fall(risen, fallen, low, 2 * longest)
            lag = fallen - onset + half - washing
            smear = max(0.0, washing - longest)
            if lag > _SAMPLING_LINE + longest / 2:
                lag += smear  # a line smears the fall, and delays the upstroke by as much
            # Else the rise is not this expiration's. A float cannot hold an index, only a difference.
            if risen - breath.expired < max(0.0, lag) < risen - first:
                self.lags.append(lag)
                self.smear = smear

    def _read_inspiration(self, start: int) -> int:
        """The sample with which flow reversed."""
        flow = self._flow
        rest = max(0, flow.total(start - 3 * _BEFORE, start - _BEFORE) // (2 * _BEFORE))  # a leak lifts it
        stop = min(flow.stop, start + _AFTER)
        foot = rest + flow.highest(start - _BEFORE, stop, 1) // 200
        onset = flow.above_since(start - _BEFORE, min(stop, start + 2), foot)
        words, at, volume = flow.words, onset & MASK, 0
        rest += OFFSET
        self._volumes = volumes = [0] * (stop - onset + 1)
        for k in range(stop - onset):
            word = words[(at + k) & MASK]
            if word > rest:
                volume += word - rest
            volumes[k + 1] = volume
        return onset

    def _time_fall(self, risen: int, fallen: int, low: int, washing: float) -> "tuple[float, float]":
        """When the fall was half done, counted from `fallen`, and how long that took, given a guess."""
        co2 = self._co2
        first = max(risen, fallen - _LONGEST_FALL)
        height = co2.highest(first, fallen, min(8, (fallen - first + 1) // 2)) - low
        early = self._crossing(first, fallen, low + round(height * (1 - _EARLY_SHARE)))
        half = self._crossing(first, fallen, low + height // 2)
        apart = max(0.0, (half - early) ** 2 - _STEP_SPREAD**2) ** 0.5
        for _ in range(8):
            washing = apart + self._time_to(self._volume_at(washing) / _VOLUME_RATIO)
        return half + 0.5, washing  # a sample stands for the middle of its period

    def _crossing(self, first: int, fallen: int, level: int) -> float:
        """Where CO2 last fell through `level`, counted from `fallen`."""
        below = max(first + 1, self._co2.above_since(first, fallen, -level, -1))
        before, after = self._co2.total(below - 1, below), self._co2.total(below, below + 1)
        return below - fallen - max(0.0, min(1.0, (level - after) / max(1, before - after)))

    def _volume_at(self, time: float) -> float:
        volumes = self._volumes
        whole = int(time)
        if whole + 1 >= len(volumes):
            return volumes[-1]
        return volumes[whole] + (time - whole) * (volumes[whole + 1] - volumes[whole])

    def _time_to(self, volume: float) -> float:
        volumes = self._volumes
        below = max(0, int(volume))  # integers compare several times faster
        whole = before = 0
        for reached in volumes:
            if reached > below:
                return whole - (reached - volume) / (reached - before)
            whole += 1
            before = reached
        return whole - 1
