"""What CO2 says of the flow's direction, whatever its delay. `direction.py` weighs it with the rest."""

from eupnea.core.breath import Breath
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.measure.chain.direction import has_shape
from eupnea.measure.chain.search import Search
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

# Of the searches' costs, for a lean of 1. The rise is the less steady, since it waits for the dead space.
_FALL_COST = const(6)
_RISE_COST = const(12)
_UNSEEN_LEAN = 0.5  # against a search with no edge in reach, whose cost stands still
_ENOUGH_BREATHS = const(3)
# The largest leans
_STEADY_LEAN = const(3)
_FITTING_LEAN = const(2)
# Shares of a phase's volume that the dead space may be, and cannot be
_LARGE_SHARE = 0.6
_TOO_LARGE_SHARE = 0.85


class Co2Lean:
    def __init__(self, flow: Ring, delay: int, lean: float) -> None:
        """An earlier search's `lean` stands until this one has a few breaths."""
        self._flow = flow
        # For the fall as if the flow were reversed, and for the rise each way
        self._searches = [Search(delay) for _ in range(3)]
        self._breaths = 0
        self._fitting = 0.0  # from -1 if CO2's swings fit only the inspirations, to 1 if only the expirations
        self._unseen = 0.0
        self._waits = _ENOUGH_BREATHS if lean else 0
        self.lean = lean

    def weigh(self, breath: Breath, swings: "list[tuple[int, int, int]]", fall: Search) -> "Iterator[None]":
        """Whole swings near one more breath, and the search that has weighed its falls as the flow is."""
        if not swings:
            return
        reversed_fall, rise, reversed_rise = self._searches
        start, turn, end = breath.start, breath.expiration, breath.end
        for search, edge, at in ((reversed_fall, 2, turn), (rise, 1, turn), (reversed_rise, 1, end)):
            if not search.weigh([swing[edge] - at for swing in swings]):
                self._unseen += -_UNSEEN_LEAN if search is rise else _UNSEEN_LEAN
            yield
        if has_shape(self._flow, breath):
            lengths = [fallen - risen for _, risen, fallen in swings]
            fitting = self._misfit(lengths, start, turn) - self._misfit(lengths, turn, end)
            self._breaths += 1
            self._fitting += (fitting - self._fitting) / self._breaths
        steady = (reversed_fall.cost - fall.cost) / _FALL_COST + (reversed_rise.cost - rise.cost) / _RISE_COST
        self._waits -= 1
        if self._waits <= 0:
            steady = max(-_STEADY_LEAN, min(_STEADY_LEAN, steady + self._unseen))
            self.lean = steady + _FITTING_LEAN * self._fitting

    def _misfit(self, lengths: "list[int]", first: int, stop: int) -> float:
        """From 0 to 1: how badly a phase does as an expiration, in which CO2 is up after the dead space."""
        # A swing lasts until the next inspiration has cleared the sensor.
        longest = max([0] + [length for length in lengths if 8 * length < 9 * (stop - first)])
        total = self._flow.total
        dead_share = total(first, max(first, stop - longest)) / (total(first, stop) or 1)
        return max(0.0, min(1.0, (dead_share - _LARGE_SHARE) / (_TOO_LARGE_SHARE - _LARGE_SHARE)))
