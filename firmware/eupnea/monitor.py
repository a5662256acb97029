"""The sample path: blocks go into the rings and through the finders, and come out as one list of breaths.

Nothing here allocates after construction.
"""

from eupnea.alarms import Alarms
from eupnea.apnea import ApneaWatch
from eupnea.breath import Breath
from eupnea.channels import BELT_NAMES
from eupnea.compat import TYPE_CHECKING, const, ptr32
from eupnea.flow_size import PatientSize
from eupnea.fusion import Fusion
from eupnea.link import Link
from eupnea.ring import Ring
from eupnea.rows import RowMaker

if TYPE_CHECKING:
    from eupnea.belts.watch import BeltWatch
    from eupnea.co2_finder import Co2Finder
    from eupnea.flow_finder import FlowFinder
    from eupnea.params import Params

_STEPS = const(7)  # a block has ten periods, and its scan takes three


class Monitor:
    def __init__(self, channels: "tuple[str, ...]", params: "Params", link: Link, first_index: int) -> None:
        self.index = first_index  # of the next sample
        self.unscanned = 0
        self.steps = 0  # that this block may still take, once it has been scanned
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
        self.alarms = Alarms(channels, params, rings.get("co2"), link, first_index)
        self.belts: BeltWatch | None = None
        if any(name in channels for name in BELT_NAMES):
            from eupnea.belts import watch

            self.belts = watch.BeltWatch(channels, first_index, params, link, self)
        belts = self.belts
        self.rows = RowMaker(rings, params, link, belts.analysis if belts else None, self.alarms)
        self._flow_finder: FlowFinder | None = None
        self._co2_finder: Co2Finder | None = None
        if "flow" in rings:
            from eupnea import flow_finder

            self._flow_finder = flow_finder.FlowFinder(rings["flow"], self.size, self)
        if "co2" in rings:
            from eupnea import co2_finder

            self._co2_finder = co2_finder.Co2Finder(rings["co2"], self)
        self._fusion = Fusion(rings, self._flow_finder, self.size)
        effort = belts.effort if belts else None
        self._apnea = ApneaWatch(first_index, params, self._fusion, effort, link)

    def take(self, frames: ptr32, count: int) -> None:
        """Send and keep a block. `scan` then looks through it, and `step` does the rest."""
        self._catch_up()
        self._link.samples(self.index, frames, count)
        for ring in self._rings:
            ring.append(frames, count)
        if self.belts:
            self.belts.append(frames, count)
        self.index += count
        self.unscanned = count
        self.steps = _STEPS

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

    def step(self) -> None:
        """Do one piece of the work that looks back over seconds.

        A step that takes several pieces counts once, so no samples come between them.
        """
        belts = self.belts
        if not ((belts and belts.step()) or self._apnea.step(self.index)):
            self.steps = 0
        elif not (belts and belts.chest.pieces):
            self.steps -= 1

    def _catch_up(self) -> None:
        self.scan(self.unscanned)
        while self.steps:
            self.step()

    def finish(self) -> None:
        """The samples have ended."""
        self._catch_up()
        if self._co2_finder:
            self._co2_finder.finish()
        if self._flow_finder:
            self._flow_finder.finish()
        if self.belts:
            self.belts.finish()
        self._apnea.finish(self.index)
        self.rows.ended = True

    def breath_found(self, breath: Breath) -> None:
        breath.id = 0
        breath.co2_delay = self.rows.co2_delay()
        accepted = self._fusion.accepts(breath)
        if accepted:
            self.breaths += 1
            breath.id = self.breaths
            self._link.breath(breath)
            self.alarms.breath_found(breath)
            self._apnea.breath_found(breath)
        if self.belts and breath.is_from_chest():
            self.belts.may_learn(accepted or not self._apnea.is_on(self.index))
        elif self.belts and accepted:
            self.belts.air_moved(breath, self._apnea.cycle)

    def breath_ended(self, breath: Breath) -> None:
        self._fusion.ended(breath)
        if breath.id:
            self._apnea.breath_ended(breath)
            if self.belts:
                self.belts.describe(breath)
            self.rows.add(breath)
