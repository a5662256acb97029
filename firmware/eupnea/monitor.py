"""The sample path: blocks go into the rings and through the finders, and come out as one list of breaths.

Nothing here allocates after construction.
"""

from eupnea.core.breath import Breath
from eupnea.core.compat import TYPE_CHECKING, const, ptr32
from eupnea.detect.alarms import Alarms
from eupnea.detect.apnea import ApneaWatch
from eupnea.detect.flow.size import PatientSize
from eupnea.detect.fusion import Fusion
from eupnea.protocol.link import Link
from eupnea.rows import RowMaker
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from eupnea.config.params import Params
    from eupnea.detect.belts.detector import BeltWatch
    from eupnea.detect.co2.finder import Co2Finder
    from eupnea.detect.flow.finder import FlowFinder

# A block's steps count down: flow's finder, CO2's, and then what looks back over seconds.
_SCAN_FLOW = const(9)
_SCAN_CO2 = const(8)


class Monitor:
    def __init__(
        self,
        channels: "tuple[str, ...]",
        params: "Params",
        link: Link,
        first_index: int,
        alarms: "Alarms | None" = None,
    ) -> None:
        """`alarms` are those of the monitor that this one replaces."""
        self.index = first_index  # of the next sample
        self._block_at = first_index
        self.steps = 0  # that this block may still take
        self.breaths = 0
        self.size = PatientSize(params["patient"], "co2" in channels)
        self._link = link
        kept = ["co2", "flow"]
        if "flow" in channels and params["lung_mechanics"] == "on":
            kept.append("pressure")
        rings = {
            name: Ring(first_index, slot, len(channels)) for slot, name in enumerate(channels) if name in kept
        }
        self._rings = tuple(rings.values())
        self.alarms = alarms or Alarms(channels, params, link, first_index)
        self.alarms.follow(rings.get("co2"))
        self.belts: BeltWatch | None = None
        if "ribcage" in channels or "abdomen" in channels or "impedance" in channels:
            from eupnea.detect.belts import detector as watch

            self.belts = watch.BeltWatch(channels, first_index, params, link, self)
        belts = self.belts
        self.rows = RowMaker(rings, params, link, belts.analysis if belts else None, self.alarms)
        self._flow_finder: FlowFinder | None = None
        self.co2_finder: Co2Finder | None = None
        if "flow" in rings:
            from eupnea.detect.flow import finder as flow_finder

            self._flow_finder = flow_finder.FlowFinder(rings["flow"], self.size, self)
        if "co2" in rings:
            from eupnea.detect.co2 import finder as co2_finder

            self.co2_finder = co2_finder.Co2Finder(rings["co2"], self)
        self.fusion = Fusion(rings, self._flow_finder, self.size)
        effort = belts.effort if belts else None
        self.apnea = ApneaWatch(first_index, params, self.fusion, effort, link)

    def take(self, frames: ptr32, count: int) -> None:
        """Send and keep a block, which `step` then looks through."""
        try:
            if self.steps:
                self.catch_up()
        finally:  # a failure in the last block's work must not lose this one, and the time with it
            self._block_at = index = self.index
            self._link.samples(index, frames, count)
            for ring in self._rings:
                ring.append(frames, count)
            if self.belts is not None:
                self.belts.append(frames, count)
            self.index = index + count
            self.steps = _SCAN_FLOW

    def step(self) -> bool:
        """Do one piece of the block's work. A step that takes several pieces counts once."""
        steps, belts = self.steps, self.belts
        if steps >= _SCAN_CO2:
            self.steps = steps - 1
            finder = self._flow_finder if steps == _SCAN_FLOW else self.co2_finder
            if finder is not None:
                finder.advance(self._block_at, self.index)
        elif not ((belts is not None and belts.step()) or self.apnea.step(self.index)):
            self.steps = 0
        elif belts is None or not belts.chest.pieces:
            self.steps = steps - 1
        return True

    def catch_up(self) -> None:
        while self.steps:
            self.step()

    def finish(self) -> None:
        """The samples have ended."""
        self.catch_up()
        if self.co2_finder:
            self.co2_finder.finish()
        if self._flow_finder:
            self._flow_finder.finish()
        if self.belts:
            self.belts.finish()
        self.apnea.finish(self.index)
        self.rows.ended = True

    def breath_found(self, breath: Breath) -> None:
        breath.id = 0
        breath.co2_delay = self.rows.co2_delay()
        accepted = self.fusion.accepts(breath)
        if accepted:
            self.breaths += 1
            breath.id = self.breaths
            self._link.breath(breath)
            self.alarms.breath_found(breath)
            self.apnea.breath_found(breath)
        if self.belts and breath.is_from_chest():
            self.belts.may_learn(accepted or not self.apnea.is_on(self.index))
        elif self.belts and accepted:
            self.belts.air_moved(breath, self.apnea.cycle)

    def breath_ended(self, breath: Breath) -> None:
        self.fusion.ended(breath)
        if breath.id:
            self.apnea.breath_ended(breath)
            if self.belts:
                self.belts.describe(breath)
            self.rows.add(breath)
