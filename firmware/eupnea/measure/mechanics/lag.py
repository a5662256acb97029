"""How far flow lags pressure, from the sharp edge that both have where the expiration begins."""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.numeric import FLOAT, np
from eupnea.measure.mechanics.trace import LONGEST_LAG, Trace

if TYPE_CHECKING:
    from collections.abc import Generator

    from eupnea.core.numeric import Vector

_BEFORE = const(32)
_COUNT = const(60)
_APART = const(4)  # changes over 40 ms keep the edge, and lose the levels
_LAG_BREATHS = const(5)
_REVIEW_EVERY = const(8)  # breaths, once it is known: it belongs to the sensors


class Lag:
    def __init__(self) -> None:
        self._breaths = 0
        self._recent: list[int] = []

    def learn(self, trace: Trace) -> "Generator[None, None, int]":
        """Gives the lag to use, in samples."""
        self._breaths += 1
        recent = self._recent
        # Three that agree have settled the median of five.
        is_known = len(recent) == _LAG_BREATHS or (len(recent) > 2 and recent[0] == recent[1] == recent[2])
        if not is_known or self._breaths % _REVIEW_EVERY == 0:
            first = trace.expiration - _BEFORE - LONGEST_LAG
            stop = first + _COUNT + _APART + 2 * LONGEST_LAG
            if trace.flow.is_whole(first, stop) and trace.pressure.is_whole(first, stop):
                recent.append((yield from _best_shift(trace, first, stop)))
                del recent[:-_LAG_BREATHS]
                yield
        return sorted(recent)[len(recent) // 2] if recent else 0


def _best_shift(trace: Trace, first: int, stop: int) -> "Generator[None, None, int]":
    """That at which changes of flow and volume best explain those of pressure."""
    flows = np.array(trace.flow.samples(first + LONGEST_LAG, stop - LONGEST_LAG), dtype=FLOAT)
    flows -= float(trace.zero)
    moved = _unit(np.convolve(flows, np.array((0.5, 1, 1, 1, 0.5), dtype=FLOAT))[_APART:-_APART])
    steps = flows[_APART:] - flows[:-_APART]
    steps = _unit(steps - moved * np.dot(steps, moved))
    yield
    changes = np.array(trace.pressure.samples(first, stop), dtype=FLOAT)
    changes = changes[_APART:] - changes[:-_APART]
    errors: dict[int, float] = {}
    best = 0
    for step, reach in ((4, LONGEST_LAG), (2, 2), (1, 1)):
        for lag in range(best - reach, best + reach + 1, step):
            if abs(lag) <= LONGEST_LAG and lag not in errors:
                part = changes[LONGEST_LAG - lag : LONGEST_LAG + _COUNT - lag]
                # The two are orthogonal unit vectors. A resistance below 0 would pass for a lag.
                explained = max(0.0, np.dot(part, steps)) ** 2 + np.dot(part, moved) ** 2
                errors[lag] = 1 - explained / (np.dot(part, part) + 1)
                if len(errors) % 8 == 1:
                    yield
        best = min(errors, key=errors.__getitem__)
    # Smooth waves fit at any shift, so a lag must be clearly better than none.
    return best if errors[best] < 0.7 * errors[0] - 0.002 else 0


def _unit(vector: "Vector") -> "Vector":
    return vector / (np.dot(vector, vector) + 1) ** 0.5
