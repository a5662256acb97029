"""One expiration as 64 equal steps of volume, scaled to its own height, with phase II roughly placed.

Volume is counted in steps here, and step k has its middle at k.
"""

from array import array

from eupnea.core import reasons
from eupnea.core.breath import Breath
from eupnea.core.channels import FLAT_CO2, VOLUME_PER_ML
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.curve import REACH as SLOPE_REACH
from eupnea.kernels.curve import STEPS, mean_by_volume, rescale, weighted_moments
from eupnea.kernels.lookup import tabulate
from eupnea.kernels.points import sort
from eupnea.kernels.scan import MASK, OFFSET, SIZE
from eupnea.signals.ring import Ring
from fixed_tables.gaussian import REACH, VALUES_Q15

if TYPE_CHECKING:
    from typing import Any

ONE_Q14 = const(16384)
_MOST_DROPPED = const(8)
_MOST_BRIDGED = const(16)
_NARROWEST = 0.5  # steps; anything sharper is lost in the averaging


class Curve:
    """Reused from breath to breath. Each method returns the reason why it could not go on, or ""."""

    def __init__(self) -> None:
        self.words = array("H", bytes(2 * STEPS))  # CO2 words, until `scale` makes them Q14 + 32768
        self.count = STEPS  # how many steps are expired gas
        self.step_ml = self.height_mmhg = self.base_mmhg = self.mean_mmhg = 0.0
        self.centre = self.width = 0.0  # of phase II
        self.baseline = 0.0  # the mean of phase I, which is steadier than the 0 of the scale
        self.scratch = array("H", self.words)  # anyone's, within one slice

    def ml(self, step: float) -> float:
        return (step + 0.5) * self.step_ml

    def mmhg(self, level: float) -> float:
        return self.base_mmhg + level * self.height_mmhg

    def mmhg_per_l(self, slope: float) -> float:
        return 1000 * slope * self.height_mmhg / self.step_ml

    def volume_ml(self) -> float:
        return STEPS * self.step_ml

    def end(self) -> float:
        return self.count - 0.5

    def read(self, flow: Ring, co2: Ring, breath: Breath) -> str:
        self.step_ml = breath.expired_volume() / (VOLUME_PER_ML * STEPS)
        self.centre = self.baseline = 0.0
        fault = read_by_volume(self.words, flow, co2, breath, -1)
        return fault or (self._bridge(flow, breath, *breath.co2_glitch) if breath.co2_glitch else "")

    def _bridge(self, flow: Ring, breath: Breath, glitch_first: int, glitch_stop: int) -> str:
        """Draw a line across a glitch, if that is on the plateau and hides little of it."""
        words, reach = self.words, SLOPE_REACH if breath.co2_response_q8 >> 10 else 2
        before = self._step_at(flow, breath, glitch_first - reach) - 1
        after = self._step_at(flow, breath, glitch_stop + reach) + 1
        if (
            before < 0
            or after - before > _MOST_BRIDGED
            or 4 * (words[before] - words[0]) < 3 * (words[-1 - _MOST_DROPPED] - words[0])
        ):
            return reasons.CO2_SPIKE
        rise = words[after] - words[before] if after < STEPS else 0
        for k in range(before + 1, min(STEPS, after)):
            words[k] = words[before] + rise * (k - before) // (after - before)
        return ""

    def _step_at(self, flow: Ring, breath: Breath, co2_index: int) -> int:
        first, stop = breath.expiration, min(breath.expired, co2_index - breath.co2_delay)
        expired = breath.flow_zero * (stop - first) - flow.total(first, stop)
        return max(0, min(STEPS - 1, STEPS * expired // breath.expired_volume()))

    def scale(self) -> str:
        words = self.words
        ordered = array("i", iter(words))
        sort(ordered, 0, STEPS)
        base = (words[0] + words[1]) // 2
        height = ordered[-6] - base  # a spike is not the plateau
        if ordered[-6] - ordered[0] < FLAT_CO2:
            return reasons.CO2_FLAT
        if height < FLAT_CO2 or base - ordered[1] > height // 8:
            return reasons.NO_PHASE_1
        self.height_mmhg = height / 100
        self.base_mmhg = (base - OFFSET) / 100
        self.mean_mmhg = (sum(words) / STEPS - OFFSET) / 100
        rescale(words, base, height)
        # Fresh gas that reaches the sensor as the flow dies away is no part of phase III.
        level = sorted(words[STEPS - 2 * _MOST_DROPPED :])[_MOST_DROPPED] - ONE_Q14 // 20
        self.count = STEPS
        while words[self.count - 1] < level:
            self.count -= 1
            if self.count < STEPS - _MOST_DROPPED + 1:
                return reasons.NO_PLATEAU
        return ""

    def place_phase_2(self) -> str:
        """Its centre and width, from a line through the steps under a Gaussian window at half height."""
        below = 0
        for word in self.words[: self.count]:
            if word < OFFSET + ONE_Q14 // 2:
                below += 1
        self.centre = below - 0.5
        self.width = 2.0
        for _ in range(3):
            middle, mean, slope = self.weighted_line(0, self.count, 1 / max(0.8, 1.2 * self.width))
            if slope * STEPS <= 0.5:
                return reasons.POOR_FIT
            self.centre = middle + (0.5 - mean) / slope
            self.width = max(_NARROWEST, 0.2 / slope)  # near a logistic curve's own scale
        third = max(1, min(STEPS - 1, int(self.centre / 3)))
        first_slope = (self.words[third] - self.words[0]) / third / ONE_Q14
        if self.centre < 2 * self.width or first_slope > slope / 2:
            return reasons.NO_PHASE_1
        flat = max(2, int(self.centre - 5 * self.width))
        self.baseline = (sum(self.words[:flat]) / flat - OFFSET) / ONE_Q14
        return reasons.NO_PLATEAU if self.centre + 3 * self.width > self.count else ""

    def weighted_line(self, first: int, stop: int, narrowness: float) -> "tuple[float, float, float]":
        """By least squares: its middle step, its level there, and its slope.

        The weights are a Gaussian on phase II, with `narrowness` deviations to a step. So 0 makes them even.
        """
        tabulate(self.scratch, 0, VALUES_Q15, REACH, -self.centre * narrowness, narrowness)
        sums: Any = weighted_moments(self.scratch, self.words, first, stop)
        weight, moment, second_moment, level, cross = sums
        middle = moment / (weight or 1)
        # About a whole step near the middle, or the differences would be lost in a float.
        # The 4s are Q14 over Q12.
        near = int(middle)
        second_moment -= near * (2 * moment - near * weight)
        moment -= near * weight
        offset = moment / (weight or 1)
        slope = (cross - near * level - offset * level) / (4 * (second_moment - offset * moment) or 1)
        return middle, level / (4 * weight or 1), slope


def read_by_volume(words: "array[int]", flow: Ring, co2: Ring, breath: Breath, sign: int) -> str:
    """Fill `words` from the inspiration (`sign` 1) or the expiration (-1), or say why not."""
    if sign > 0:
        first, stop, volume = breath.start, breath.expiration, breath.inspired_volume()
    else:
        first, stop, volume = breath.expiration, breath.expired, breath.expired_volume()
    co2_first = first + (breath.co2_delay_q8 >> 8)
    fraction = breath.co2_delay_q8 & 255
    reach = SLOPE_REACH if breath.co2_response_q8 else 0
    co2_stop = co2_first + (stop - first) + (fraction > 0) + reach
    if not flow.holds(first):
        return reasons.TOO_LONG
    if not co2.holds(co2_first - reach):
        return reasons.TOO_LONG if co2_first < co2.stop - SIZE else reasons.CUT_SHORT
    if co2_stop > co2.stop:
        return reasons.CUT_SHORT
    if co2.count_invalid(co2_first - reach, co2_stop):
        return reasons.GAP
    if volume < STEPS:
        return reasons.NO_PLATEAU
    at_q8 = (co2_first & MASK) << 8 | fraction
    zero, response_q8 = breath.flow_zero, breath.co2_response_q8
    mean_by_volume(
        words, flow.words, first & MASK, co2.words, at_q8, stop - first, zero, -sign * volume, response_q8
    )
    return ""
