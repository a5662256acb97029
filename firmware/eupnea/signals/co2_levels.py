"""The levels that CO2 settles at in one breath. The alarms read them too, so nothing here allocates.

Gas mixes on its way out, so CO2 bends into its plateau and never leaps on it. A step there is a glitch's
edge. The baseline is read as a plateau upside down.
"""

from eupnea.core.channels import FLAT_CO2, LONGEST_GLITCH, MEAN_SAMPLES, STEP_CO2
from eupnea.core.compat import const
from eupnea.kernels.scan import MASK
from eupnea.kernels.steps import until_step
from eupnea.signals.ring import Ring

SURELY_EXPIRED = const(1000)  # above the baseline; half of the height would be a tall glitch's half
_EDGE_SAMPLES = const(6)  # a quick sensor's own upstroke or fall is a step too
_LONGEST_HALF_LIFE = const(21)  # of a time constant of 0.3 s
_BUMP_SAMPLES = const(30)


class Co2Levels:
    def __init__(self) -> None:
        self._half_life = 0  # of the sensor, at most
        self._middle = 0
        # Of the last level that was read
        self.has_glitch = False
        self.glitch_first = self.glitch_stop = 0  # equal if it has none
        self.samples = 0  # how long it lasted, less the glitch
        self.unseen = 0  # the part of it that is extrapolated

    def end_tidal(self, co2: Ring, first: int, stop: int) -> int:
        """From a span that holds an expiration's upstroke, and its fall if it has one."""
        base = max(0, co2.lowest(first, stop, MEAN_SAMPLES))
        eighth = (co2.highest(first, stop, MEAN_SAMPLES) - base) // 8
        # In a half-life a sensor goes half of the way that is left. Slow gas only makes an edge longer.
        rose_at = co2.above_until(first, stop, -base - 2 * eighth, -1)
        fell_at = co2.above_since(first, stop, -base - 3 * eighth, -1)
        self._half_life = min(
            _LONGEST_HALF_LIFE,
            co2.above_until(rose_at, stop, -base - 5 * eighth, -1) - rose_at,
            fell_at - co2.above_since(first, fell_at, -base - 6 * eighth, -1),
        )
        top = self._level(co2, first, stop, base + min(4 * eighth, SURELY_EXPIRED), 1)
        self._middle = (base + top) // 2
        return top

    def inspired(self, co2: Ring, first: int, stop: int) -> int:
        """After `end_tidal`, from a span that holds the baseline."""
        level = -self._level(co2, first, stop, -self._middle, -1)
        return max(level, min(0, level + self.unseen))  # no gas is below 0, though a sensor's zero may be

    def _level(self, co2: Ring, first: int, stop: int, floor: int, sign: int) -> int:
        """Where the stretch above `floor` was heading as it ended. All levels are times `sign`."""
        begins = co2.above_until(first, stop, -floor, -sign) + _EDGE_SAMPLES
        ends = co2.above_since(first, stop, -floor, -sign) - _EDGE_SAMPLES
        self.glitch_first = self.glitch_stop = begins
        level = co2.highest(begins, ends, MEAN_SAMPLES, sign)
        self.has_glitch = self._find_glitch(co2, begins, ends, level, sign)
        self.samples = ends - begins - self.glitch_stop + self.glitch_first
        self.unseen = hidden = 0
        if self.has_glitch:
            level = co2.highest(self.glitch_stop, ends, MEAN_SAMPLES, sign)
            before = co2.highest(begins, self.glitch_first, MEAN_SAMPLES, sign)
            if before > level:
                level = before
                hidden = ends - self.glitch_first if ends - self.glitch_stop < _BUMP_SAMPLES else 0
                ends = self.glitch_first
        if level < floor:  # too short to have a level of its own
            self.samples = 0
            return co2.highest(first, stop, MEAN_SAMPLES, sign)
        # A sensor has as far to go as it came in its last half-life, and more if its top is rounded.
        # Under a glitch the plateau rose on, though more slowly.
        at = co2.above_since(begins, ends, -level, -sign)
        if hidden or (self._half_life > 2 and ends - at < 5 * self._half_life):  # an earlier top had settled
            at = max(first + MEAN_SAMPLES, at - self._half_life * 3 // 2 - hidden * 2 // 3)
            self.unseen = max(0, level - co2.highest(first, at, MEAN_SAMPLES, sign))
        return level + self.unseen

    def _find_glitch(self, co2: Ring, begins: int, ends: int, top: int, sign: int) -> bool:
        first = last = at = next_step(co2, begins, ends)
        while at < ends:
            last = at
            at = next_step(co2, at + 3, ends)
        if first >= ends:
            # A glitch with soft edges: a plateau that had levelled off takes off again.
            at = co2.above_until(begins, ends, -top, -sign) - _BUMP_SAMPLES
            if at - begins < 2 * _BUMP_SAMPLES:
                return False
            level = co2.highest(begins, at, MEAN_SAMPLES, sign)
            excess = top - level - FLAT_CO2
            if excess <= 0 or excess <= level - co2.highest(begins, at - _BUMP_SAMPLES, MEAN_SAMPLES, sign):
                return False
            first, last = at, at + LONGEST_GLITCH
        # Its other edge may be hidden in the upstroke or the fall, whichever is nearer.
        if ends - first < last - begins:
            if first == last or ends - first < LONGEST_GLITCH:
                last = ends
        elif first == last or last - begins < LONGEST_GLITCH:
            first = begins - _EDGE_SAMPLES
        self.glitch_first = first - 2
        self.glitch_stop = last + 4
        return True


def next_step(co2: Ring, first: int, stop: int) -> int:
    """Where CO2 next leaps, to within a sample or two, or else `stop`."""
    count = min(stop, co2.stop - MEAN_SAMPLES) - first
    found = until_step(co2.words, first & MASK, count, STEP_CO2)
    return first + found if found < count else stop
