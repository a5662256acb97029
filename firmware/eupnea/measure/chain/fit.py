"""The CO2 sensor's chain, by least squares on the falls. Times are in samples, volumes in % of a breath.

Gauss-Newton steps move six unknowns. Each fall adds to their normal equations, and the old ones fade.
"""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.fall import LEVELS
from eupnea.measure.chain.falls import KEPT, MIDDLE, Falls
from eupnea.measure.chain.gaussian import diagonal, invert, observe

if TYPE_CHECKING:
    from collections.abc import Iterator

DELAY = const(0)
RESPONSE = const(1)  # a time constant
SMEAR = const(2)  # the variance of a spread that is as much early as late
WASHOUT = const(3)  # the volume with which fresh gas replaces the sensor's, exponentially
EDDY = const(4)  # the share of the gas that lingers far longer
TUBING = const(5)  # between the sensor and fresh gas
_UNKNOWNS = const(6)
# fmt: off
LEAST =    (-600.0, 0.05,   0.0, 0.05,  0.0,  0.0)
MOST =     ( 600.0, 40.0, 300.0, 10.0, 0.45, 40.0)
_USUAL =   (   0.0,  1.0,   0.0,  1.7,  0.0,  0.0)
_SPREADS = (1000.0, 10.0,  30.0,  0.7,  0.3, 10.0)
_NUDGES =  (   0.0,  0.3,   0.5,  0.1, 0.04,  0.3)  # for the derivatives
# fmt: on
_SURE = 2.5  # standard errors
_MEMORY = const(24)  # falls
_SOLVE_EVERY = const(4)
_MOST_STEPS = const(4)
_STRAY = const(16)  # times the usual square error
_LEAST_SCATTER = 0.5
_TUBING_GAIN = const(4)  # by which tubing must lessen the scatter
_WASHOUT_ERROR = 0.2  # of it
_PROMPT = 1.2  # a delay that leaves no time for tubing
_LONGEST_TUBING = const(70)  # a delay that tubing alone could not make


class ChainFit:
    def __init__(self, falls: Falls) -> None:
        self._falls = falls
        self.begin(0.0)

    def begin(self, delay: float) -> None:
        self.chain = list(_USUAL)
        self.chain[DELAY] = delay
        self.delay = delay  # to be used, where the chain's own may be mostly error
        self.response = self.rival_error = 0.0
        self.count = 0  # of the falls behind it
        self.unsolved = 0  # falls to come before they may move it
        self.lag_error = self.response_error = 1.0  # standard errors. The lag is the delay and the response
        self.scatter = [1.0, 1.0]  # the usual square errors of a fall's time and shape, against a clean one's
        self._own = 0  # falls that are kept
        self._forget()

    def _forget(self) -> None:
        self._normal = diagonal((0.0,) * _UNKNOWNS)
        self._pull = [0.0] * _UNKNOWNS

    def may_be_tubing(self) -> bool:
        """Whether the delay could be a volume, and enough falls are still to come to tell."""
        return self.count < KEPT and self._could_hide_tubing()

    def _could_hide_tubing(self) -> bool:
        return self.delay > _PROMPT and not self._falls.are_alike(self.count)

    def stray(self) -> float:
        """How much later the newest fall came than the chain says, if that is too much for chance."""
        late, errors, _ = self._compare(self._falls.slot(0))
        # A pause lets CO2 fade early, and in another shape.
        has_faded = late[MIDDLE] < 0 and errors[1] > _STRAY * self.scatter[1]
        return late[MIDDLE] / 256 if errors[0] > _STRAY * self.scatter[0] and not has_faded else 0.0

    def learn(self) -> "Iterator[None]":
        """From the newest fall."""
        self.count = min(_MEMORY, self.count + 1)
        self._own += 1
        if self._own == 1 and not self.unsolved:
            times = self._falls.measured_q8(self._falls.slot(0))
            if 2 * (times[4] - times[3]) > 3 * (times[3] - times[MIDDLE]):  # a tail beyond any exponential's
                self.chain[EDDY] = 0.25
            yield from self._centre()
        yield from self._absorb(self._falls.slot(0))
        if self.unsolved:
            self.unsolved -= 1
            return
        yield from self._converge()
        if self._own == KEPT and self._could_hide_tubing():
            yield from self._try_tubing()
        if self._own > KEPT:
            self.unsolved, kept = _SOLVE_EVERY - 1, 1 - _SOLVE_EVERY / _MEMORY
            for k, row in enumerate(self._normal):
                self._pull[k] *= kept
                row[:] = [each * kept for each in row]

    def _converge(self) -> "Iterator[None]":
        for _ in range(_MOST_STEPS):
            before = self.chain
            yield from self._solve()
            if all(abs(self.chain[k] - before[k]) < _NUDGES[k] + before[k] / 4 for k in range(1, _UNKNOWNS)):
                return
            yield from self._begin_again()  # since the equations were for a chain far from this one
        yield from self._solve()

    def _try_tubing(self) -> "Iterator[None]":
        """Tubing holds a gentle breath's fall back longer than a brisk one's, and a delay does not."""
        without = self.chain
        yield from self._centre()
        time, shape = self.scatter
        delay = without[DELAY]
        self.chain = list(_USUAL)
        self.chain[RESPONSE] = max(1.0, without[RESPONSE])
        self.chain[TUBING] = self._falls.percent_inspired(delay) if delay < _LONGEST_TUBING else 4.0
        yield from self._begin_again()
        yield from self._converge()
        yield from self._centre()
        # A chain with both is the less likely, so it must show in the times alone.
        gain = time / self.scatter[0]
        if abs(self.delay) < _PROMPT:
            gain *= 2 * shape / self.scatter[1]
            if 1 < gain < _TUBING_GAIN**2:  # either will do
                self.rival_error = 0.8 * delay
        if gain < _TUBING_GAIN:
            self.chain = without
        yield from self._begin_again()
        yield from self._solve()

    def _centre(self) -> "Iterator[None]":
        """Take the delay and the scatter from the kept falls' medians."""
        lates, weights, shapes = [], [], []
        for age in range(min(KEPT, self._own)):
            yield
            late, errors, weight = self._compare(self._falls.slot(age))
            lates.append(late[MIDDLE])
            weights.append(weight[MIDDLE])
            shapes.append(errors[1])
        middle = len(lates) // 2
        shift = sorted(lates)[middle]
        self.chain[DELAY] += shift / 256
        times = [(lates[k] - shift) ** 2 * weights[k] for k in range(len(lates))]
        time, shape = sum(sorted(times)[:-1]) / max(1, len(times) - 3), sorted(shapes)[middle]
        self.scatter = [_LEAST_SCATTER + time, _LEAST_SCATTER + shape]

    def _begin_again(self) -> "Iterator[None]":
        """With the kept falls alone."""
        self._forget()
        self.count = min(KEPT, self._own)
        yield from self._centre()
        for age in range(self.count):
            yield from self._absorb(self._falls.slot(age))

    def _compare(self, slot: int) -> "tuple[list[int], list[float], list[float]]":
        """How late a fall's middle is against the model's, and its other times against their middles.

        With the square errors of those two, as multiples of a clean fall's, and the weights behind them.
        """
        self._modelled = modelled = _from_middle(self._falls.modelled_q8(slot, self.chain))
        measured = _from_middle(self._falls.measured_q8(slot))
        late, weights, errors = [], [], [0.0, 0.0]
        for k in range(LEVELS):
            # A clean fall's error: about a tenth of a sample, and a few per cent of the time that it spans
            error_q8 = 20 + 3 * self._falls.gentleness(slot) if k == MIDDLE else 30 + abs(measured[k]) // 20
            late.append(measured[k] - modelled[k])
            weights.append(1 / (error_q8 * error_q8))
            errors[k != MIDDLE] += late[k] * weights[k] * late[k]
        errors[1] /= LEVELS - 1
        return late, errors, weights

    def _absorb(self, slot: int) -> "Iterator[None]":
        yield
        late, errors, weights = self._compare(slot)
        self._time_variance = 1 / (65536 * weights[MIDDLE])
        shares = []
        for k in range(2):
            usual = self.scatter[k]
            shares.append(1 / (usual + errors[k] / 3))  # as Student's t would weigh it
            self.scatter[k] += (_LEAST_SCATTER + min(errors[k], 9 * usual) - usual) / min(8, self.count + 1)
        slopes = [[0.0, 0.0, 256.0, 0.0, 0.0]]  # of each time, for each unknown
        for k in range(1, _UNKNOWNS if self.chain[TUBING] else TUBING):
            nudged = self.chain[:]
            nudge = _NUDGES[k] + nudged[k] / 8
            nudged[k] += nudge
            times = _from_middle(self._falls.modelled_q8(slot, nudged))
            slopes.append([(times[level] - self._modelled[level]) / nudge for level in range(LEVELS)])
        # No washout is quite as modelled, and a brisk one looks just like a time constant.
        self._washout_variance = (_WASHOUT_ERROR * self.chain[WASHOUT] * slopes[WASHOUT][MIDDLE] / 256) ** 2
        shares[0] *= min(1.0, 2 * shares[1] * self.scatter[1])
        yield
        for level in range(LEVELS):
            weight = weights[level] * shares[level != MIDDLE]
            # Only breaths of different flow tell tubing from a delay. One fall's shape would be a guess.
            places = range(len(slopes)) if level == MIDDLE else range(1, TUBING)
            for i in places:
                weighted, row = slopes[i][level] * weight, self._normal[i]
                self._pull[i] += weighted * late[level]
                for j in places:
                    row[j] += weighted * slopes[j][level]

    def _solve(self) -> "Iterator[None]":
        chain, places = self.chain, range(_UNKNOWNS)
        covariance = [row[:] for row in self._normal]
        pull = self._pull[:]
        for k in places:
            covariance[k][k] += _SPREADS[k] ** -2
            if 0 < k < TUBING:
                pull[k] += (_USUAL[k] - chain[k]) * _SPREADS[k] ** -2
        yield
        for k in places:
            invert(covariance, k)
        yield
        mean = [chain[k] + _dot(covariance[k], pull) for k in places]
        for k in (EDDY, SMEAR):  # most chains have none
            if chain[k] < 2 * _NUDGES[k] and mean[k] < _SURE * abs(covariance[k][k]) ** 0.5:
                observe(mean, covariance, k, 0.0, _NUDGES[k] ** 2 / 8)
        yield
        for k in places:
            if mean[k] < LEAST[k]:
                observe(mean, covariance, k, LEAST[k], covariance[k][k] / 4)
        self.chain = [max(LEAST[k], min(MOST[k], mean[k])) for k in places]
        moved = [self.chain[k] - chain[k] for k in places]
        for k in places:
            self._pull[k] -= _dot(self._normal[k], moved)
        self._conclude(
            abs(covariance[DELAY][DELAY]), covariance[DELAY][RESPONSE], abs(covariance[RESPONSE][RESPONSE])
        )

    def _conclude(self, of_delay: float, tied: float, of_response: float) -> None:
        """From those two's covariance. Most sensors are prompt, so what may be error is mostly left in."""
        delay, response = self.chain[DELAY], self.chain[RESPONSE]
        # Falls of an odd shape, and tubing, bias their times in ways that no number of them averages out.
        sure = _sureness(delay, of_delay + self.scatter[1] / 40 + 0.25 * (self.chain[TUBING] > 0))
        self.delay = sure * delay
        response += (self.delay - delay) * tied / of_delay
        lag = abs(of_delay + 2 * tied + of_response)
        if sure < 0.5:
            left_in = max(0.0, response - _USUAL[RESPONSE]) * (1 - _sureness(response, of_response))
            response -= left_in
            lag = min(lag, 1 + left_in * left_in / 2)
        self.response = max(LEAST[RESPONSE], min(MOST[RESPONSE], response))
        # Where the falls' times scatter, tubing could hide in the delay.
        hidden = min(max(0.0, self.delay) ** 2, self.scatter[0] * self._time_variance) / 2
        self.lag_error = (lag + hidden + self.rival_error**2 + self._washout_variance) ** 0.5
        self.response_error = (of_response + self._washout_variance) ** 0.5


def _sureness(value: float, variance: float) -> float:
    """From 0 to 1, and a half where the value is _SURE standard errors."""
    return value**4 / (value**4 + (_SURE * _SURE * variance) ** 2)


def _from_middle(times_q8: "list[int]") -> "list[int]":
    middle = times_q8[MIDDLE]
    return [times_q8[k] - middle if k != MIDDLE else middle for k in range(LEVELS)]


def _dot(a: "list[float]", b: "list[float]") -> float:
    total = 0.0
    for k in range(_UNKNOWNS):
        total += a[k] * b[k]
    return total
