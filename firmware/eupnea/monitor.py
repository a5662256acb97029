"""The sample path: blocks go into the rings and through the finders, and come out as one list of breaths.

Nothing here allocates after construction.
"""

from eupnea.breath import FLOW, UNKNOWN, Breath
from eupnea.compat import TYPE_CHECKING, const, ptr32
from eupnea.flow_size import PatientSize
from eupnea.link import Link
from eupnea.ring import Ring
from eupnea.rows import RowMaker

if TYPE_CHECKING:
    from eupnea.co2_finder import Co2Finder
    from eupnea.flow_finder import FlowFinder
    from eupnea.params import Params

_BLIND_SAMPLES = const(100)
_LATEST_CO2 = const(350)  # a CO2 upstroke this long after a flow breath is another breath


class Monitor:
    def __init__(self, channels: "tuple[str, ...]", params: "Params", link: Link, first_index: int) -> None:
        self.index = first_index  # of the next sample
        self.unscanned = 0
        self.breaths = 0
        self.size = PatientSize(params["patient"])
        self.size.has_co2 = "co2" in channels
        self._link = link
        rings = {
            name: Ring(first_index, slot, len(channels))
            for slot, name in enumerate(channels)
            if name in ("co2", "flow")
        }
        self._co2 = rings.get("co2")
        self._flow = rings.get("flow")
        self.rows = RowMaker(rings, params, link)
        self._last_by_flow = self._last_by_co2 = UNKNOWN
        self._flow_finder: FlowFinder | None = None
        self._co2_finder: Co2Finder | None = None
        if "flow" in rings:
            from eupnea import flow_finder

            self._flow_finder = flow_finder.FlowFinder(rings["flow"], self.size, self)
        if "co2" in rings:
            from eupnea import co2_finder

            self._co2_finder = co2_finder.Co2Finder(rings["co2"], self)

    def take(self, frames: ptr32, count: int) -> None:
        """Send and keep a block. `scan` then looks through it."""
        self.scan(self.unscanned)
        self._link.samples(self.index, frames, count)
        if self._co2:
            self._co2.append(frames, count)
        if self._flow:
            self._flow.append(frames, count)
        self.index += count
        self.unscanned = count

    def scan(self, count: int) -> None:
        """Pass up to `count` more samples through the finders."""
        left = self.unscanned
        co2_finder = self._co2_finder
        flow_finder = self._flow_finder
        while left and count:
            index = self.index - left
            if co2_finder:
                co2_finder.advance(index)
            if flow_finder:
                flow_finder.advance(index)
            left -= 1
            count -= 1
        self.unscanned = left

    def finish(self) -> None:
        """The samples have ended."""
        self.scan(self.unscanned)
        if self._co2_finder:
            self._co2_finder.finish()
        if self._flow_finder:
            self._flow_finder.finish()
        self.rows.ended = True

    def breath_found(self, breath: Breath) -> None:
        """Flow counts the breaths. CO2 takes over only while flow cannot be seen."""
        breath.id = 0
        if breath.source == FLOW:
            if breath.expiration <= self._last_by_co2:
                return
            self._last_by_flow = breath.expiration
        else:
            self.size.co2_breaths += 1
            if self._flow_finder:
                if not self._flow_missed(breath.expiration):
                    return
                self._flow_finder.abandon()
            self._last_by_co2 = breath.expiration
        self.breaths += 1
        breath.id = self.breaths
        self._link.breath(breath, self.rows.expiration_of(breath))

    def breath_ended(self, breath: Breath) -> None:
        if breath.id:
            self.rows.add(breath)

    def _flow_missed(self, expiration: int) -> bool:
        """Whether flow was invalid or stuck as this expiration began."""
        flow = self._flow
        if flow is None:
            return True
        if self._last_by_flow != UNKNOWN and expiration - self._last_by_flow <= _LATEST_CO2:
            return False
        first = max(flow.oldest(), expiration - _BLIND_SAMPLES)
        if 2 * flow.count_invalid(first, self.index) > self.index - first:
            return True
        return flow.highest(first, self.index, 1) == flow.lowest(first, self.index, 1)
