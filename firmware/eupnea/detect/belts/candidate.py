"""One possible breath: its place in the weighted sum, and the network's features."""

from array import array

from eupnea.core.channels import BOTH_BELTS, FEATURES
from eupnea.core.compat import const
from eupnea.signals.chest import Chest
from eupnea.signals.wave import ONE_Q12, USUAL, Wave

# The places in FEATURES
_L_MATCH = const(0)
_L_Z = const(1)
_L_L = const(2)
_SYNCHRONY = const(3)
_DEPTH = const(4)
_PERIOD = const(5)
_CLARITY = const(6)
_BALANCE = const(7)
_FOLLOWS = const(8)
OUTPUT = const(9)
_LONG_TOP = const(30)  # points


class Candidate:
    def __init__(self) -> None:
        self.start = self.peak = self.expiration = self.emptied = self.bottom = 0  # points
        self.rise = self.fall = self.depth = 0
        self.ripple_q4 = 1
        self.bits = 0  # of the sensors that found it
        self.weighed_bits = 0  # of those that the network saw
        self.features_q12 = array("H", bytes(2 * len(FEATURES) + 2))  # and then the network's output

    def locate(self, wave: Wave, matched: int, centre: int) -> None:
        """The hump that matched best at `matched`, and no longer matches at `centre`."""
        trough = wave.peak(wave.first, max(wave.first, matched) + 1, -1)
        self.peak = peak = wave.peak(trough, max(trough, centre) + 1)
        top = wave.at(peak)
        self.bottom = wave.peak(peak, wave.crossing(peak, wave.stop, top, 1), -1)
        self.rise = top - wave.at(trough)
        self.fall = top - wave.at(self.bottom)
        self.depth = min(self.rise, self.fall)
        # Its ends are carried on from the steep parts, since a pause has no clear lowest point.
        half_up = wave.crossing(peak, trough, top - self.rise // 2, -1)
        foot = wave.crossing(half_up, trough, top - self.rise * 7 // 8, -1)
        self.start = max(trough, foot - (half_up - foot) * 2 // 3)
        half_down = wave.crossing(peak, self.bottom, top - self.fall // 2, -1)
        foot = wave.crossing(half_down, self.bottom, top - self.fall * 7 // 8, -1)
        self.emptied = min(self.bottom, foot + (foot - half_down) * 2 // 3)
        self.expiration = peak
        if self.bits & BOTH_BELTS:  # impedance has shoulders of its own
            # A held breath has a flat top, so the turn is carried back from the fall, as a parabola's.
            near = wave.crossing(peak, half_down, top - self.fall // 32, -1)
            self.expiration = max(
                peak, 2 * near - wave.crossing(near, half_down, top - self.fall // 8, -1) - 1
            )
            # A pause between two dips is a hump too, but a flat one, well under the peak before.
            level = top - self.depth // 4
            flat = wave.crossing(peak, self.emptied, level, -1) - wave.crossing(peak, self.start, level, -1)
            low = 2 * (wave.at(wave.peak(wave.first, peak + 1)) - top) > self.depth
            if low and flat > max(_LONG_TOP, (self.emptied - self.start) * 2 // 5):
                self.depth = 0

    def describe(self, match_q12: int, cycle: int, period: int, last_rise: int) -> None:
        """The features that the sum alone gives. Each runs from 0 to 1."""
        features = self.features_q12
        features[_L_MATCH] = max(0, match_q12)
        features[_DEPTH] = _octaves_q12(self.depth, USUAL // 16, 5)
        features[_PERIOD] = _octaves_q12(4 * cycle, period, 4)
        features[_CLARITY] = _octaves_q12(16 * self.depth, self.ripple_q4, 5)
        features[_BALANCE] = self.rise * ONE_Q12 // max(1, self.rise + self.fall)
        features[_FOLLOWS] = _octaves_q12(8 * self.rise, last_rise, 4)
        features[_L_Z] = features[_L_L] = features[_SYNCHRONY] = features[OUTPUT] = self.weighed_bits = 0

    def compare(self, chest: Chest) -> None:
        """Those that need two sensors, from the chest's last look. The paper's sets end at 0."""
        features = self.features_q12
        self.weighed_bits = chest.seen
        features[_L_Z] = max(0, chest.l_z_q12)
        features[_L_L] = max(0, chest.l_l_q12)
        features[_SYNCHRONY] = (ONE_Q12 + chest.pair_q12) // 2


def _octaves_q12(value: int, lowest: int, octaves: int) -> int:
    """0 at `lowest` and 1 so many doublings above it, straight between doublings."""
    whole = 0
    while value >= 2 * lowest and whole < octaves:
        lowest *= 2
        whole += 1
    if whole == octaves:
        return ONE_Q12
    return (whole * ONE_Q12 + 4 * (max(0, value - lowest) * 1024 // lowest)) // octaves
