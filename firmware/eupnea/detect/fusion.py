"""Makes one list of the finders' breaths.

Flow counts them, and CO2 adds those that flow misses. The belts count only while neither has valid samples:
a chest that moves no air is obstructed, or has lost its mask.
"""

from eupnea.core import reasons
from eupnea.core.breath import CO2, FLOW, LATEST_CO2_SAMPLES, UNKNOWN, Breath
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored
from eupnea.detect.flow.size import PatientSize
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from eupnea.core.state import State
    from eupnea.detect.flow.finder import FlowFinder

_BLIND_SAMPLES = const(100)
_SLOWEST_UPSTROKE = const(150)
_LARGEST_LEAD = const(5)
_SAME_BREATH = const(60)  # between the belts' time for a breath and flow's


class Fusion:
    """Allocates nothing."""

    def __init__(self, rings: "dict[str, Ring]", finder: "FlowFinder | None", size: PatientSize) -> None:
        self._rings = rings
        self._airflow = tuple(rings[name] for name in rings if name != "pressure")
        self._finder = finder
        self._size = size
        self._last_by_flow = self._last_by_co2 = self._last_by_chest = UNKNOWN
        self._awaits_co2 = False  # the last flow breath's own upstroke, which is slow to come if it is slow
        self._co2_is_out = False  # in an expiration that CO2 counted
        self._flow_due = UNKNOWN  # for the first breath that CO2 has shown and flow has not

    def save(self, state: "State") -> None:
        state["awaits_co2"] = self._awaits_co2

    def restore(self, state: "State") -> None:
        self._awaits_co2 = restored(state, "awaits_co2", self._awaits_co2, 0, 1) != 0

    def accepts(self, breath: Breath) -> bool:
        if breath.is_from_chest():
            return self._chest_counts(breath.expiration)
        if self._last_by_chest != UNKNOWN:
            reach = _SAME_BREATH + (breath.co2_delay + _SAME_BREATH if breath.source == CO2 else 0)
            if breath.expiration - self._last_by_chest <= reach:
                return False
        if breath.source == FLOW:
            self._flow_due = UNKNOWN
            if breath.expiration <= self._last_by_co2 or (self._co2_is_out and breath.start == UNKNOWN):
                return False
            self._last_by_flow = breath.expiration
            self._awaits_co2 = True
            return True
        self._size.co2_breathed()
        if "flow" in self._rings and self._finder and not self._take_over(self._finder, breath):
            return False
        self._last_by_co2 = breath.expiration - min(0, breath.co2_delay)  # flow may yet show it
        self._co2_is_out = True
        return True

    def ended(self, breath: Breath) -> None:
        if breath.source == CO2:
            self._co2_is_out = False

    def is_blind(self, first: int, stop: int) -> bool:
        """Whether flow and CO2 are both absent, or mostly invalid."""
        for ring in self._airflow:
            last = min(stop, ring.stop)
            if not ring.holds(first) or 2 * ring.count_invalid(first, last) <= last - first:
                return False
        return True

    def _chest_counts(self, expiration: int) -> bool:
        last = max(self._last_by_flow, self._last_by_co2)
        if last != UNKNOWN and expiration - last <= _SAME_BREATH:
            return False
        if not self.is_blind(expiration, expiration + _SAME_BREATH):
            return False
        self._last_by_chest = expiration
        return True

    def _take_over(self, finder: "FlowFinder", breath: Breath) -> bool:
        expiration = breath.expiration
        latest = max(LATEST_CO2_SAMPLES, breath.co2_delay + _SLOWEST_UPSTROKE)
        flow = self._rings["flow"]
        awaited = self._awaits_co2
        self._awaits_co2 = False
        if self._flow_due == UNKNOWN or self._flow_due - self._last_by_flow <= latest:
            self._flow_due = expiration - breath.co2_delay
        if awaited or (self._last_by_flow != UNKNOWN and expiration - self._last_by_flow <= latest):
            return False
        if expiration - breath.co2_delay < flow.oldest():
            return False  # its air had moved before the first sample
        first = max(flow.oldest(), expiration - _BLIND_SAMPLES)
        invalid = 2 * flow.count_invalid(first, flow.stop) > flow.stop - first
        if invalid or flow.highest(first, flow.stop, 1) == flow.lowest(first, flow.stop, 1):
            finder.abandon(expiration, reasons.GAP)
            return True
        if breath.co2_delay < -_LARGEST_LEAD and expiration - self._flow_due <= _SAME_BREATH:
            return False  # CO2 is early, so only an earlier breath can show that flow misses them
        flow_was_counting = self._last_by_flow >= self._last_by_co2
        if finder.is_behind(expiration):
            return not flow_was_counting
        if flow_was_counting or not self._size.known:
            finder.abandon(expiration, reasons.GAP)
        self._size.missed_a_breath()
        return True
