"""How far flow lags pressure, from the sharp edge that both have where the expiration begins."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.mechanics.trace import LONGEST_LAG, Trace
from eupnea.mechanics.vectors import floats_of
from eupnea.numeric import np

if TYPE_CHECKING:
    from collections.abc import Iterator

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
        moved = (
            flows[1 : _COUNT + 1] + flows[2 : _COUNT + 2] + flows[3 : _COUNT + 3] + flows[:_COUNT] + steps / 2
        )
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
                    shifted = changes[LONGEST_LAG - lag : LONGEST_LAG - lag + _COUNT]
                    # A resistance below 0 would pass for a lag.
                    explained = (
                        max(0.0, float(np.dot(shifted, steps))) ** 2 + float(np.dot(shifted, moved)) ** 2
                    )
                    errors[lag] = 1 - explained / (float(np.dot(shifted, shifted)) + 1)
            best = min(errors, key=lambda lag: errors[lag])
            yield
        # Smooth waves fit at any shift, so a lag must be clearly better than none.
        self._recent = self._recent[1 - _LAG_BREATHS :] + [
            best if errors[best] < 0.7 * errors[0] - 0.002 else 0
        ]
        self.samples = sorted(self._recent)[len(self._recent) // 2]
