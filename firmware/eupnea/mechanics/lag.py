"""How far flow lags pressure, from the sharp edge that both have where the expiration begins."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.mechanics.trace import LONGEST_LAG, Trace
from eupnea.mechanics.vectors import floats_of
from eupnea.numeric import np

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.numeric import Vector

_BEFORE = const(32)
_COUNT = const(60)
_APART = const(4)  # changes over 40 ms keep the edge, and lose the levels
_LAG_BREATHS = const(5)
_REVIEW_EVERY = const(4)  # breaths, once it is known: it belongs to the sensors


class Lag:
    def __init__(self) -> None:
        self.samples = self._breaths = 0
        self._recent: list[int] = []

    def learn(self, trace: Trace) -> "Iterator[None]":
        """Find the shift at which changes of flow and volume best explain those of pressure."""
        self._breaths += 1
        if len(self._recent) == _LAG_BREATHS and self._breaths % _REVIEW_EVERY:
            return
        flow, pressure = trace.flow, trace.pressure
        first = trace.expiration - _BEFORE
        stop = first + _COUNT + _APART
        for ring in (flow, pressure):
            if not ring.is_whole(first - LONGEST_LAG, stop + LONGEST_LAG):
                return
        flows = floats_of(flow, first, _COUNT + _APART, trace.zero)
        steps = flows[_APART:] - flows[:_COUNT]
        moved = steps / 2
        for k in range(_APART):
            moved += flows[k : k + _COUNT]
        moved /= (float(np.dot(moved, moved)) + 1) ** 0.5
        steps -= moved * np.dot(steps, moved)
        steps /= (float(np.dot(steps, steps)) + 1) ** 0.5
        yield
        pressures = floats_of(pressure, first - LONGEST_LAG, _COUNT + _APART + 2 * LONGEST_LAG, 0)
        changes = pressures[_APART:] - pressures[:-_APART]
        errors: dict[int, float] = {}
        best = 0
        for step, reach in ((4, LONGEST_LAG), (2, 2), (1, 1)):
            for lag in range(max(-LONGEST_LAG, best - reach), min(LONGEST_LAG, best + reach) + 1, step):
                if lag not in errors:
                    errors[lag] = _unexplained(changes[LONGEST_LAG - lag :][:_COUNT], steps, moved)
                    if len(errors) % 4 == 0:
                        yield
            best = min(errors, key=lambda lag: errors[lag])
        if errors[best] >= 0.7 * errors[0] - 0.002:
            best = 0  # smooth waves fit at any shift, so a lag must be clearly better than none
        self._recent = self._recent[1 - _LAG_BREATHS :] + [best]
        self.samples = sorted(self._recent)[len(self._recent) // 2]


def _unexplained(changes: "Vector", steps: "Vector", moved: "Vector") -> float:
    """The share that two orthogonal unit vectors leave. A resistance below 0 would pass for a lag."""
    explained = max(0.0, float(np.dot(changes, steps))) ** 2 + float(np.dot(changes, moved)) ** 2
    return 1 - explained / (float(np.dot(changes, changes)) + 1)
