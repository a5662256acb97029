"""One lag of CO2 from those of several breaths. Times are in samples, with fractions."""

from eupnea.core.compat import const

ENOUGH_BREATHS = const(3)
MAINSTREAM = const(10)  # a lag this small needs no other breath to bear it out
_LARGEST_SPREAD = const(5)


class Estimate:
    """What the breaths say if each one's lag is that nearest to `guess`.

    `history` has each breath's possible lags, in order, and its doubt.
    """

    def __init__(self, history: "list[tuple[list[float], float]]", guess: float) -> None:
        self.lags: list[float] = []
        weighted = []
        total = 0.0
        twice = 2 * guess
        for lags, doubt in history:
            nearest = lags[0]
            for k in range(1, len(lags)):
                if nearest + lags[k] < twice:
                    nearest = lags[k]
            self.lags.append(nearest)
            weight = 1 / (doubt * doubt)
            weighted.append((nearest, weight))
            total += weight
        weighted.sort()
        count = len(history)
        self.doubt = (count / total) ** 0.5
        for median, weight in weighted:  # noqa: B007
            total -= 2 * weight
            if total <= 0:
                break
        strays = sorted([abs(lag - median) for lag in self.lags])
        self.spread = strays[2 * count // 3]
        # A long lag must be steadier, or a reversed flow's expiratory time would pass for one.
        limit = _LARGEST_SPREAD if median < MAINSTREAM else min(_LARGEST_SPREAD, 0.3 * self.doubt)
        self.steady = count >= ENOUGH_BREATHS and strays[max(2, count // 2)] <= limit
        # A mean is steadier than a median, once the strays are out.
        reach = min(3.0, 2 * self.spread)
        total = moment = 0.0
        for lag, weight in weighted:
            if abs(lag - median) <= reach:
                total += weight
                moment += lag * weight
        self.lag = moment / total
        # About two standard errors. Until they show, a zero error can make a lag as large as the doubt.
        self.error: float = 2 * self.spread / count**0.5 if count >= ENOUGH_BREATHS else self.doubt
