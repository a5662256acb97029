"""Whether flow was cut off at the end of a sensor's range, so that some of the volume was not seen."""

from eupnea.core import reasons
from eupnea.core.breath import FLOW, Breath
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterable

    from eupnea.core.state import State

_IN = const(1)
_OUT = const(-1)
_SHORTEST_TOP = const(8)
# Flow takes a valve under 8 samples to halve, and under a sixth of the square wave that it ends.
_SLOWEST_VALVE = const(8)
_VALVES_PER_TOP = const(6)
_ROUND = 0.006
_ODD_PERCENT = const(3)
_UNSEEN_PERCENT = const(20)  # volume control does not keep letting out so much more than it gives


class Clipping:
    """A range cuts the peaks level, at the same flow each time, and nothing passes it."""

    def __init__(self, flow: Ring) -> None:
        self._flow = flow
        # These three are indexed by _IN and _OUT.
        self._highest = [0, 0, 0]  # of late
        self._levels = [0, 0, 0]  # of the last breath's tops, if they looked cut
        self._tops = [(0, 0.0)] * 3  # the last one's level, and the usual sag at that level, less noise's
        self._range = 0

    def save(self, state: "State") -> None:
        state["flow_range"] = self._range

    def restore(self, state: "State") -> None:
        self._range = restored(state, "flow_range", 0, 0, 32767)

    def run(self, breath: Breath, row: Row) -> "Iterable[None]":
        if breath.source != FLOW:
            return ()
        is_whole = not breath.expiration_fault
        is_cut = is_whole and self._is_cut(breath.expiration, breath.expired, _OUT, 0)
        missing = -breath.loss_percent() if is_whole else 0
        if not breath.start_fault and self._is_cut(breath.start, breath.expiration, _IN, missing):
            breath.start_fault = reasons.FLOW_CLIPPED
            is_cut = is_cut or self._levels[_OUT] > 0
        if is_whole and is_cut:
            breath.expiration_fault = reasons.FLOW_CLIPPED
        return ()

    def _is_cut(self, first: int, stop: int, sign: int, missing: float) -> bool:
        """`missing` is the per cent by which this phase falls short of the other."""
        flow, levels = self._flow, self._levels
        last, levels[sign] = levels[sign], 0
        if stop - first < _SHORTEST_TOP or not flow.holds(first):
            return False
        peak = flow.highest(first, stop, 4, sign)
        self._highest[sign] = highest = max(peak, self._highest[sign] * 63 // 64)
        level = peak * 85 // 100
        first = flow.above_until(first, stop, -level, -sign)
        end = flow.mostly_above_until(first, stop, level, sign)
        top = end - first
        if top < _SHORTEST_TOP or 11 * peak < 10 * highest:
            return False
        # Over half of its top, a round peak sags by 1.2 %, and a sharp one by more.
        brief = top // 6 + 1
        level = flow.highest(first, end, top // 2 + 1, sign)
        peak = flow.highest(first, end, brief, sign)
        sag = peak - level
        # Noise lifts the briefer mean, by a share of what it adds to single samples.
        lift = flow.highest(first, end, 1, sign) - peak
        # One round top may be level by chance, but not most of those at one flow.
        roundness = (sag - lift / (2 * brief**0.5)) / max(1, level)
        before, usual = self._tops[sign]
        usual = usual + (roundness - usual) / 3 if 15 * abs(level - before) < level else roundness
        self._tops[sign] = level, usual
        if usual > _ROUND:
            return False
        is_known = _is_near(level, self._range)
        if is_known:
            if 30 * sag > level:
                self._range = 0
                return False
        elif 100 * sag > level or sag - level // 400 > 4 * lift // (brief + 2):
            return False
        # A square wave is level too, and is told by its sudden end.
        fall = flow.mostly_above_until(end, stop, level // 2, sign) - end
        is_square = fall < (2 if sign == _OUT else max(4, min(_SLOWEST_VALVE, top // _VALVES_PER_TOP)))
        is_both_ways = _is_near(level, levels[-sign])
        # A little missing volume is enough if the top has lost the noise that came before it.
        is_silenced = not sag and flow.count_rebounds(max(flow.oldest(), first - 80), first, 1) > 1
        is_short = missing > (_ODD_PERCENT if is_silenced else _UNSEEN_PERCENT)
        if is_square and not (is_short or is_known or is_both_ways):
            return False
        levels[sign] = level
        # Now and then a breath is nearly level by chance, but not twice at one flow.
        if is_known or is_both_ways or _is_near(level, last) or (sag <= level // 800 and not is_square):
            if not is_square:
                self._range = level
            return True
        return False


def _is_near(level: int, other: int) -> bool:
    return 60 * abs(level - other) < level
