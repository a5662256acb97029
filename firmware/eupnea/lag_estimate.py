"""One lag of CO2 from those of several breaths. Times are in samples, with fractions."""

from eupnea.compat import const

ENOUGH_BREATHS = const(3)
MAINSTREAM = const(10)  # a lag this small needs no other breath to bear it out
_LARGEST_SPREAD = const(5)


class Estimate:
    """What the breaths say if each one's lag is that nearest to `guess`.

    `history` has each breath's possible lags, and its doubt.
    """

    def __init__(self, history: "list[tuple[list[float], float]]", guess: float) -> None:
        self.lags = [_nearest(lags, guess) for lags, _ in history]
        weighted = sorted([(self.lags[k], 1 / history[k][1] ** 2) for k in range(len(history))])
        total = sum([weight for _, weight in weighted])
        self.doubt = (len(history) / total) ** 0.5
        for median, weight in weighted:  # noqa: B007
            total -= 2 * weight
            if total <= 0:
                break
        count = len(history)
        strays = sorted([abs(lag - median) for lag in self.lags])
        self.spread = strays[2 * count // 3]
        # A long lag must be steadier, or a reversed flow's expiratory time would pass for one.
        limit = _LARGEST_SPREAD if median < MAINSTREAM else min(_LARGEST_SPREAD, 0.3 * self.doubt)
        self.steady = count >= ENOUGH_BREATHS and strays[max(2, count // 2)] <= limit
        # A mean is steadier than a median, once the strays are out.
        near = [pair for pair in weighted if abs(pair[0] - median) <= min(3.0, 2 * self.spread)]
        self.lag: float = sum([lag * weight for lag, weight in near]) / sum([weight for _, weight in near])
        # About two standard errors. Until they show, a zero error can make a lag as large as the doubt.
        self.error: float = 2 * self.spread / count**0.5 if count >= ENOUGH_BREATHS else self.doubt


def _nearest(lags: "list[float]", guess: float) -> float:
    best = lags[0]
    for lag in lags:
        if abs(lag - guess) < abs(best - guess):
            best = lag
    return best
