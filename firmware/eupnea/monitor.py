"""The sample path: blocks go into the rings and through the finders, and come out as one list of breaths.

Nothing here allocates after construction, but `save`.
"""

from eupnea.core.breath import Breath
from eupnea.core.compat import TYPE_CHECKING, const, ptr32
from eupnea.detect.alarms import Alarms
from eupnea.detect.apnea import ApneaDetector
from eupnea.detect.flow.size import PatientSize
from eupnea.detect.fusion import Fusion
from eupnea.pipeline import make_stages
from eupnea.rows import RowQueue

if TYPE_CHECKING:
    from eupnea.config.params import Params
    from eupnea.core.interfaces import Finder, Stateful
    from eupnea.core.state import State
    from eupnea.detect.belts.detector import BeltDetector
    from eupnea.measure.chain.co2 import Co2Chain
    from eupnea.pipeline import Parts
    from eupnea.protocol.link import Link

# A block's steps count down: one for each finder, and then so many for what looks back over seconds.
_LOOK_BACK_STEPS = const(7)


class Monitor:
    def __init__(
        self,
        channels: "tuple[str, ...]",
        params: "Params",
        link: "Link",
        first_index: int,
        alarms: "Alarms | None" = None,
    ) -> None:
        """`alarms` are those of the monitor that this one replaces."""
        self.index = first_index  # of the next sample
        self._block_at = first_index
        self.steps = 0  # that this block may still take
        self.breaths = 0
        self._has_news = False  # a finder has told of a breath in this step, which takes long
        self._size = size = PatientSize(params["patient"])
        self._link = link
        self.alarms = alarms or Alarms(channels, params, link, first_index)
        parts: Parts = {
            # What a stage may take, besides rings and other stages
            "channels": channels,
            "first_index": first_index,
            "params": params,
            "link": link,
            "size": size,
            "listener": self,
            # The groups
            "finders": [],
            "analyses": [],
            "own_line": [],
            "stateful": [],
        }
        make_stages(parts, channels, params)
        del parts["params"]  # which a board has no room to keep
        self.parts = parts
        rings = {name: parts[name] for name in channels if name in parts}
        self._rings = tuple(rings.values())
        self._finders: list[Finder] = parts["finders"]
        self.belts: BeltDetector | None = parts.get("belt_finder")
        self._delay: Co2Chain | None = parts.get("co2_chain")
        self._set_delay: int = round((params["co2_delay_ms"] or 0) / 10)
        self.alarms.follow(rings.get("co2"))
        self.rows = RowQueue(parts, self.alarms)
        self.fusion = Fusion(rings, parts.get("flow_finder"), size)
        effort = self.belts.effort if self.belts else None
        self.apnea = ApneaDetector(first_index, params, self.fusion, effort, link)
        self._stateful: list[Stateful] = parts["stateful"]
        self._stateful += (size, self.fusion, self.apnea)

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
                self.belts.chest.append(frames, count)
                self.belts.finder.new_block(count)
            self.index = index + count
            self.steps = _LOOK_BACK_STEPS + len(self._finders)

    def step(self) -> bool:
        """Do the block's work up to the end of a long piece. False if none was left.

        A look back that takes several pieces counts as one step.
        """
        steps, belts = self.steps, self.belts
        self._has_news = False
        while steps > _LOOK_BACK_STEPS:
            self.steps = steps - 1
            self._finders[_LOOK_BACK_STEPS - steps].advance(self._block_at, self.index)
            if self._has_news:
                return True
            steps -= 1
        if not ((belts is not None and belts.step()) or self.apnea.step(self.index)):
            self.steps = 0
            return False
        if belts is None or not belts.chest.pieces:
            self.steps = steps - 1
        return True

    def catch_up(self) -> None:
        while self.steps:
            self.step()

    def give_up_block(self) -> None:
        """Its work has failed."""
        self.steps = 0
        self.alarms.analysis_failed()

    def finish(self) -> None:
        """The samples have ended: every breath still open gets its row."""
        self.catch_up()
        for finder in self._finders[::-1]:
            finder.finish()
        if self.belts:
            self.belts.finish()
        self.apnea.finish(self.index)
        self.rows.finish()

    def breath_found(self, breath: Breath) -> None:
        self._has_news = True
        breath.id = 0
        breath.co2_delay = self._set_delay if self._delay is None else self._delay.samples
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
        self._has_news = True
        self.fusion.ended(breath)
        if breath.id:
            self.apnea.breath_ended(breath)
            if self.belts:
                self.belts.describe(breath)
            self.rows.add(breath)

    def send_status(self, lost_frames: int) -> None:
        size, alarms = self._size, self.alarms
        self._link.begin_status(size.name(), self.index, self.breaths, size.co2_breaths)
        self._link.end_status(lost_frames, alarms.silence_ticks, alarms.active)

    def save(self) -> "State":
        self.catch_up()
        state: State = {}
        for stage in self._stateful:
            stage.save(state)
        return state

    def restore(self, state: "State") -> None:
        for stage in self._stateful:
            stage.restore(state)

    def release(self) -> None:
        """Let go of the stages. The heap cannot hold two sets, and a stale pointer may keep this monitor."""
        self.alarms.follow(None)
        for part in self.parts.values():
            if isinstance(part, list):
                part.clear()
        self.parts.clear()
        del self.rows, self.belts, self.fusion, self.apnea, self._delay
