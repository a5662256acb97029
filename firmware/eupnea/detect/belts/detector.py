"""The belts' stage: their finder, their effort in an apnea, and what airflow teaches them."""

from eupnea.core.breath import FLOW, UNKNOWN, Breath
from eupnea.core.channels import FEATURE_WORDS, has_feature
from eupnea.core.compat import TYPE_CHECKING
from eupnea.detect.belts.candidate import Candidate
from eupnea.detect.belts.effort import Effort
from eupnea.detect.belts.finder import BeltFinder
from eupnea.detect.belts.network import WITH_OUTPUT
from eupnea.detect.belts.template import FAST_PERIOD
from eupnea.signals.chest import Chest

if TYPE_CHECKING:
    from eupnea.config.params import Params
    from eupnea.core.interfaces import Listener
    from eupnea.core.state import State
    from eupnea.protocol.link import Link


class BeltDetector:
    def __init__(
        self,
        chest: Chest,
        channels: "tuple[str, ...]",
        params: "Params",
        link: "Link",
        listener: "Listener",
    ) -> None:
        self.chest = chest
        self.finder = BeltFinder(chest, params, self)
        self.effort = Effort(chest, self.finder.template)
        self._channels = channels
        self._link = link
        self._listener = listener
        self._inhaled_from = self._inhaled_to = 0  # points, by flow, until the polarity has seen them
        self._keys: tuple[tuple[bytes, ...], ...] = ()
        if params["candidates"] == "on":
            names = FEATURE_WORDS.split()
            keys = [name.encode() for name in names]
            self._keys = tuple(
                tuple(key if has_feature(bits, name) else b"" for name, key in zip(names, keys))
                for bits in range(8)
            )

    def save(self, state: "State") -> None:
        self.finder.save(state)

    def restore(self, state: "State") -> None:
        self.finder.restore(state)

    def step(self) -> bool:
        """One piece of work. False if there was none."""
        if self._inhaled_to and "flow" in self._channels:
            self.finder.polarity.inhaled(self._inhaled_from, min(self._inhaled_to, self.chest.stop - 2))
            self._inhaled_to = 0
            return True
        return self.finder.step()

    def finish(self) -> None:
        self.finder.finish()

    def may_learn(self, allowed: bool) -> None:
        self.finder.learns = allowed

    def air_moved(self, breath: Breath, cycle: int) -> None:
        """Flow or CO2 has shown a breath, which says how fast the belts may go, and which way."""
        self.finder.survey.expects_fast = self.chest.is_infant or cycle < 3 * FAST_PERIOD
        if breath.source == FLOW and breath.start != UNKNOWN:
            self._inhaled_from = self.chest.point_of(breath.start)
            self._inhaled_to = self.chest.point_of(breath.expiration)

    def describe(self, breath: Breath) -> None:
        """Note in a breath that has ended what its row will need to know."""
        chest = self.chest
        breath.whole_belts = chest.whole(chest.point_of(breath.start - breath.late()))
        breath.reversed = chest.reversed() & breath.whole_belts

    def breath_found(self, breath: Breath) -> None:
        self._listener.breath_found(breath)

    def breath_ended(self, breath: Breath) -> None:
        self._listener.breath_ended(breath)

    def candidate_judged(self, candidate: Candidate, verdict: bytes) -> None:
        if self._keys:
            index = self.chest.index_of(candidate.expiration)
            has_output = verdict in WITH_OUTPUT
            self._link.candidate(
                index, verdict, self._keys[candidate.weighed_bits], candidate.features_q12, has_output
            )
