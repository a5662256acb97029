"""The sample path: blocks go into the rings and through the finders, and come out as one list of breaths.

Nothing here allocates after construction.
"""

from eupnea.breath import Breath
from eupnea.compat import TYPE_CHECKING, ptr32
from eupnea.flow_size import PatientSize
from eupnea.fusion import Fusion
from eupnea.link import Link
from eupnea.ring import Ring
from eupnea.rows import RowMaker

if TYPE_CHECKING:
    from eupnea.co2_finder import Co2Finder
    from eupnea.flow_finder import FlowFinder
    from eupnea.params import Params


class Monitor:
    def __init__(self, channels: "tuple[str, ...]", params: "Params", link: Link, first_index: int) -> None:
        self.index = first_index  # of the next sample
        self.unscanned = 0
        self.breaths = 0
        self.size = PatientSize(params["patient"], "co2" in channels)
        self._link = link
        rings = {
            name: Ring(first_index, slot, len(channels))
            for slot, name in enumerate(channels)
            if name in ("co2", "flow")
        }
        self._co2 = rings.get("co2")
        self._flow = rings.get("flow")
        self.rows = RowMaker(rings, params, link)
        self._flow_finder: FlowFinder | None = None
        self._co2_finder: Co2Finder | None = None
        if "flow" in rings:
            from eupnea import flow_finder

            self._flow_finder = flow_finder.FlowFinder(rings["flow"], self.size, self)
        if "co2" in rings:
            from eupnea import co2_finder

            self._co2_finder = co2_finder.Co2Finder(rings["co2"], self)
        self._fusion = Fusion(self._flow, self._flow_finder, self.size)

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
        breath.id = 0
        if self._fusion.accepts(breath):
            self.breaths += 1
            breath.id = self.breaths
            breath.co2_delay = self.rows.co2_delay()
            self._link.breath(breath)

    def breath_ended(self, breath: Breath) -> None:
        self._fusion.ended(breath)
        if breath.id:
            self.rows.add(breath)
