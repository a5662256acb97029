"""Which fall of CO2 belongs to an inspiration, when the delay may be longer than a breath.

Only the right one keeps its lag as the breaths vary. If they do not vary, any will do, and the likeliest
delay is taken. Lags are in samples.
"""

from eupnea.core.compat import const

LONGEST_LAG = const(560)  # a delay of 5 s, and the fall itself
_STEADY = const(2)
_LEAP = const(10)  # the most that one change of lag can cost
_CLEAR = const(3)  # a lead in cost


class Search:
    """Viterbi's search for the steadiest lag."""

    def __init__(self, expected: int) -> None:
        self._expected = expected
        self._paths: list[tuple[int, float]] = []  # each one's last lag, and the cost of its changes
        self.lag = 0  # of the best, as is the cost
        self.cost: float = _LEAP / 2  # until there is a lag at all
        self.is_clear = False

    def weigh(self, lags: "list[int]") -> bool:
        """Those that one more breath could have, in order. False if none is within reach."""
        lags = [lag for lag in lags if abs(lag) <= LONGEST_LAG]
        if not lags:
            return False
        old = self._paths or [(lag, 0.0) for lag in lags]
        leaping = min(cost for _, cost in old) + _LEAP
        self._paths, totals = [], []
        at = 0
        for lag in lags:  # both lists are in order
            while at + 1 < len(old) and old[at][0] + old[at + 1][0] < 2 * lag:
                at += 1
            change = max(0, abs(lag - old[at][0]) - _STEADY)
            cost = min(leaping, old[at][1] + change**0.5)
            self._paths.append((lag, cost))
            late = lag - self._expected
            totals.append((cost + (max(late, -8 * late) / 30) ** 0.5, lag, cost))
        totals.sort()
        self.cost, self.lag, cost = totals[0]
        self.is_clear = cost < 1 or len(totals) == 1 or totals[1][0] > self.cost + _CLEAR
        return True
