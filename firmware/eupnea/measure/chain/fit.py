"""The CO2 sensor's chain, by least squares on the falls. Times are in samples, volumes in % of a breath.

Each fall adds to the equations of a Gauss-Newton step, and the old ones fade.
"""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.fall import LEVELS
from eupnea.measure.chain.equations import (
    DELAY,
    EDDY,
    LEAST,
    MOST,
    NUDGES,
    RESPONSE,
    SMEAR,
    TUBING,
    USUAL,
    WASHOUT,
    Equations,
)
from eupnea.measure.chain.falls import KEPT, MIDDLE, Falls

if TYPE_CHECKING:
    from collections.abc import Iterator

_MEMORY = const(24)  # falls
_SOLVE_EVERY = const(4)
_MOST_STEPS = const(4)
# Square errors, against a clean fall's or the usual one
_LEAST_SCATTER = 0.5
_ODD_SHAPE = const(3)  # from which a smear is looked for
_STRAY = const(16)
_TUBING_GAIN = const(4)  # by which tubing must lessen the scatter
_SURE = 2.5  # standard errors
_WASHOUT_ERROR = 0.25  # of it
_PROMPT = 1.2  # a delay that leaves no time for tubing
_MOST_MOVED = const(3)  # of an unsure delay, to the response
_GENTLE = const(8)  # a delay in which a brisk breath has long cleared the sensor
_OWN_VOLUME = 2.5
_LONGEST_TUBING = const(70)  # a delay that tubing alone could not make


class ChainFit:
    def __init__(self, falls: Falls) -> None:
        self._falls = falls
        self.begin(0.0)

    def begin(self, delay: float) -> None:
        self.chain = list(USUAL)
        self.chain[DELAY] = delay
        self.count = 0  # of the falls behind it
        self.unsolved = 0  # falls to come before they may move it
        self.scatter = [1.0, 1.0]  # the usual square errors of a fall's time and shape, against a clean one's
        # What is to be undone, with standard errors. The lag is the delay and the response together.
        self.delay, self.response = delay, 0.0
        self.lag_error = self.response_error = 1.0
        self.rival_error = 0.0  # where tubing and a delay fit equally well
        self._own = 0  # falls seen since then

    def is_prompt(self) -> bool:
        """Whether CO2 falls as flow reverses, and quickly. Chance hardly does that, so one fall is enough."""
        delay = self.chain[DELAY]
        return self.count > 0 and abs(delay) < 1.5 * _PROMPT and delay + self.chain[RESPONSE] < 3 * _PROMPT

    def may_be_tubing(self) -> bool:
        """Whether the delay could be a volume, and falls are still to come that will tell."""
        return self._own < KEPT and self._could_hide_tubing()

    def has_told_tubing(self) -> bool:
        """Whether the breaths have varied enough to show that the delay is no volume."""
        return self.count >= KEPT and not (
            self.rival_error or (self._own > 2 and self._falls.are_alike(self._own))
        )

    def _could_hide_tubing(self) -> bool:
        return self.delay > _PROMPT and not self._falls.are_alike(self._own)

    def learn(self) -> "Iterator[None]":
        """From the newest fall. `stray` is then how late it came, if that is too much for chance."""
        self.count = min(_MEMORY, self.count + 1)
        self._own += 1
        if self._own == 1:
            times = self._falls.measured_q8(self._falls.slot(0))
            if not self.unsolved:
                self.chain[EDDY] = 0.25 * (2 * (times[4] - times[3]) > 3 * times[3])  # too long a tail
                yield from self._centre()
            self._equations = Equations(self._free())
        yield from self._absorb(self._falls.slot(0))
        if self.unsolved:
            self.unsolved -= 1
            return
        yield from self._converge()
        if self._own == KEPT and self._could_hide_tubing():
            yield from self._try_tubing()
        if self._own in (2, KEPT) and not self.chain[SMEAR] and self.scatter[1] > _ODD_SHAPE:
            yield from self._try_smear()
        if self._own >= KEPT:
            self.unsolved = _SOLVE_EVERY - 1
            self._equations.fade(_MEMORY)

    def _free(self) -> "tuple[int, ...]":
        """No more unknowns than the falls call for, since the cost grows with their cube."""
        return (DELAY, RESPONSE, WASHOUT) + tuple([k for k in (SMEAR, EDDY, TUBING) if self.chain[k] > 0])

    def _converge(self) -> "Iterator[None]":
        for _ in range(_MOST_STEPS):
            before = self.chain[:]
            yield from self._solve()
            if all(abs(self.chain[k] - before[k]) < NUDGES[k] + before[k] / 4 for k in range(1, 6)):
                return
            yield from self._begin_again()  # since the equations were for another chain
        yield from self._solve()

    def _try_smear(self) -> "Iterator[None]":
        yield from self._centre()
        without, shape = self.chain[:], self.scatter[1]
        if shape > _ODD_SHAPE:
            self.chain[SMEAR] = NUDGES[SMEAR]
            yield from self._begin_again()
            yield from self._converge()
            yield from self._centre()
            if 2 * self.scatter[1] > shape:  # then it was noise
                self.chain = without
            yield from self._begin_again()
            yield from self._solve()

    def _try_tubing(self) -> "Iterator[None]":
        """Tubing holds a gentle breath's fall back longer than a brisk one's, and a delay does not."""
        without = self.chain
        yield from self._centre()
        time, shape = self.scatter
        delay = without[DELAY]
        self.chain = list(USUAL)
        self.chain[RESPONSE] = max(1.0, without[RESPONSE])
        self.chain[TUBING] = self._falls.percent_inspired(delay) if delay < _LONGEST_TUBING else 4.0
        yield from self._begin_again()
        yield from self._converge()
        yield from self._centre()
        # A chain with both is the less likely, so it must show in the times alone.
        gain = time / self.scatter[0]
        if abs(self.delay) < max(_PROMPT, delay / 4):
            gain *= 2 * shape / self.scatter[1]
            if 1 < gain < 1.5 * _TUBING_GAIN:
                self.rival_error = 0.8 * delay
        else:
            gain /= 3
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
        times = sorted([(lates[k] - shift) ** 2 * weights[k] for k in range(len(lates))])
        time = sum(times[:-1]) / max(1, len(times) - 3)
        self.scatter = [_LEAST_SCATTER + time, _LEAST_SCATTER + sorted(shapes)[middle]]

    def _begin_again(self) -> "Iterator[None]":
        """With the kept falls alone."""
        self.count = min(KEPT, self._own)
        yield from self._centre()
        self._equations = Equations(self._free())
        for age in range(self.count - 1, -1, -1):
            yield from self._absorb(self._falls.slot(age))

    def _compare(self, slot: int) -> "tuple[list[int], list[float], list[float]]":
        """How late each of a fall's times is against the model's.

        With the square errors of its middle and its shape against a clean fall's, and the weights in those.
        """
        self._modelled = modelled = self._falls.modelled_q8(slot, self.chain)
        measured = self._falls.measured_q8(slot)
        late, weights, errors = [], [], [0.0, 0.0]
        for k in range(LEVELS):
            # A clean fall's error: about a tenth of a sample, and a few per cent of the time that it spans
            error_q8 = 20 + 3 * self._falls.gentleness[slot] if k == MIDDLE else 30 + abs(measured[k]) // 20
            late.append(measured[k] - modelled[k])
            weights.append(1 / (error_q8 * error_q8))
            errors[k != MIDDLE] += late[k] * weights[k] * late[k]
        errors[1] /= LEVELS - 1
        return late, errors, weights

    def _absorb(self, slot: int) -> "Iterator[None]":
        yield
        late, errors, weights = self._compare(slot)
        scatter, chain, free = self.scatter, self.chain, self._equations.free
        # A pause lets CO2 fade early, and in another shape.
        has_faded = late[MIDDLE] < 0 and errors[1] > _STRAY * scatter[1]
        self.stray = late[MIDDLE] / 256 if errors[0] > _STRAY * scatter[0] and not has_faded else 0.0
        if errors[1] > _STRAY * scatter[1] and late[0] > -abs(late[3]):  # as from a sensor of another speed
            self.stray = (abs(late[MIDDLE]) + abs(late[3])) / 256
        shares = [1 / (scatter[k] + errors[k] / 3) for k in range(2)]  # as Student's t would weigh them
        shares[0] *= min(1.0, 2 * shares[1] * scatter[1])
        shares[1] *= min(1.0, 4 / (1 + self._equations.falls))  # each fall's shape has much the same error
        for k in range(2):
            scatter[k] += (_LEAST_SCATTER + min(errors[k], 9 * scatter[k]) - scatter[k]) / min(
                8, self.count + 1
            )
        if self.unsolved and self._own > KEPT and max(scatter) < _ODD_SHAPE:
            return  # one clean fall in four is plenty
        slopes = [[256.0 * (level == MIDDLE)] for level in range(LEVELS)]  # of each time, for each unknown
        for k in free[1:]:
            nudged = chain[:]
            nudge = NUDGES[k] + chain[k] / 8
            nudged[k] += nudge
            times = self._falls.modelled_q8(slot, nudged)
            for level in range(LEVELS):
                # Only breaths of different flow tell tubing from a delay. One fall's shape would be a guess.
                tells = k != TUBING or level == MIDDLE
                slopes[level].append((times[level] - self._modelled[level]) / nudge if tells else 0)
        yield
        self._time_variance = 1 / (65536 * weights[MIDDLE])
        # No washout is quite as modelled, and a brisk one looks just like a time constant.
        self._washout_variance = (_WASHOUT_ERROR / 256 * chain[WASHOUT] * slopes[MIDDLE][WASHOUT]) ** 2
        self._equations.falls += 1
        for level in range(LEVELS):
            self._equations.add(slopes[level], late[level], weights[level] * shares[level != MIDDLE])

    def _solve(self) -> "Iterator[None]":
        """Most sensors are prompt, so a delay or a response that may be its own error is mostly left in."""
        yield from self._equations.solve(self.chain)
        covariance = self._equations.covariance
        of_delay, tied = abs(covariance[DELAY][DELAY]), covariance[DELAY][RESPONSE]
        of_response = abs(covariance[RESPONSE][RESPONSE])
        delay, response = self.chain[DELAY], self.chain[RESPONSE]
        # Falls of an odd shape, and tubing, bias their times in ways that no number of them averages out.
        bias = self.scatter[1] / 40 + 0.25 * (self.chain[TUBING] > 0) + self._washout_variance * (delay < 0)
        sure = _sureness(delay, of_delay + bias)
        moved = min(_MOST_MOVED, delay - sure * delay)  # their sum is known better than either
        response += moved
        delay -= moved
        lag = abs(of_delay + 2 * tied + of_response)
        left_in = response * (1 - _sureness(response, lag + self.scatter[1] / 40))
        response -= left_in
        if sure < 0.5:
            lag = min(lag, 1 + left_in * left_in / 2)
        # Where the falls' times scatter, tubing could hide in the delay.
        hidden = min(max(0.0, delay) ** 2, self.scatter[0] * self._time_variance) / 2
        # A gentle start takes long to clear a sensor's own few mL, and breaths that are alike do not show it.
        falls, fitted = self._falls, self.chain[DELAY]
        if fitted > _GENTLE and falls.percent_inspired(fitted) < _OWN_VOLUME and falls.are_alike(self._own):
            hidden += fitted * fitted
        self.lag_error = (lag + hidden + self.rival_error**2 + self._washout_variance) ** 0.5
        self.response_error = (of_response + self._washout_variance) ** 0.5
        # A change well inside the error would only unsettle the values.
        if self._own <= KEPT or abs(delay - self.delay) + abs(response - self.response) > self.lag_error / 2:
            self.delay, self.response = (
                delay,
                min(MOST[RESPONSE], response) * (response > 2 * LEAST[RESPONSE]),
            )


def _sureness(value: float, variance: float) -> float:
    """From 0 to 1, and a half where the value is _SURE standard errors."""
    return value**4 / (value**4 + (_SURE * _SURE * variance) ** 2)
