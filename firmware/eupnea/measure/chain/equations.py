"""The unknowns of the CO2 sensor's chain, and normal equations for a step in some of them.

Times are in samples, and volumes in % of a breath.
"""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.measure.chain.gaussian import diagonal, invert, observe

if TYPE_CHECKING:
    from collections.abc import Iterator

DELAY = const(0)
RESPONSE = const(1)  # a time constant
WASHOUT = const(2)  # the volume with which fresh gas replaces the sensor's, exponentially
SMEAR = const(3)  # the variance of a spread that is as much early as late
EDDY = const(4)  # the share of the gas that lingers far longer
TUBING = const(5)  # between the sensor and fresh gas
# fmt: off
LEAST =    (-600.0, 0.05, 0.05,   0.0,  0.0,  0.0)
MOST =     ( 600.0, 40.0, 10.0, 300.0, 0.45, 40.0)
USUAL =    (   0.0,  1.0,  1.7,   0.0,  0.0,  0.0)
_SPREADS = (1000.0, 10.0,  0.7,  30.0,  0.3, 10.0)
NUDGES =   (   0.0,  0.3,  0.1,   0.5, 0.04,  0.3)  # small changes
# fmt: on


class Equations:
    def __init__(self, free: "tuple[int, ...]") -> None:
        """`free` has the unknowns that may move, in order, and always the first three."""
        self.free = free
        self._normal = diagonal((0.0,) * len(free))  # its lower half
        self._pull = [0.0] * len(free)
        self.covariance = self._normal
        self.falls = 0

    def add(self, slopes: "list[float]", error: int, weight: float) -> None:
        """One measurement: how it changes with each free unknown, and how far it lies from the chain's."""
        for i, slope in enumerate(slopes):
            if slope:
                weighted, row = slope * weight, self._normal[i]
                self._pull[i] += weighted * error
                for j in range(i + 1):
                    row[j] += weighted * slopes[j]

    def fade(self, memory: int) -> None:
        """Keep the weight of no more than so many falls."""
        if self.falls <= memory:
            return
        kept, self.falls = memory / self.falls, memory
        self._pull = [kept * each for each in self._pull]
        self._normal = [[kept * each for each in row] for row in self._normal]

    def solve(self, chain: "list[float]") -> "Iterator[None]":
        """Move `chain` to where the measurements and the usual values put it."""
        normal, free = self._normal, self.free
        self.covariance = covariance = []
        pull = self._pull[:]
        for i, k in enumerate(free):
            for j in range(i + 1, len(free)):
                normal[i][j] = normal[j][i]
            covariance.append(normal[i][:])
            precision = _SPREADS[k] ** -2
            covariance[i][i] += precision
            if DELAY < k < TUBING:
                pull[i] += (USUAL[k] - chain[k]) * precision
        for i in range(len(free)):
            if i % 3 == 2:
                yield
            invert(covariance, i)
        yield
        mean = [chain[k] + _dot(covariance[i], pull) for i, k in enumerate(free)]
        for i, k in enumerate(free):
            if mean[i] < LEAST[k]:
                observe(mean, covariance, i, LEAST[k], covariance[i][i] / 4)
        moved = [max(LEAST[k], min(MOST[k], mean[i])) - chain[k] for i, k in enumerate(free)]
        for i, k in enumerate(free):
            chain[k] += moved[i]
            self._pull[i] -= _dot(normal[i], moved)


def _dot(a: "list[float]", b: "list[float]") -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total
