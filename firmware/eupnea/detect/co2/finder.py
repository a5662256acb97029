"""Breaths from CO2 alone, found live in integers. Nothing here allocates after construction.

The smoothed signal is cut into swings: a rise from a trough, until it has fallen half-way back.
`Co2Pattern` says whether a swing is an expiration. The breath ends when CO2 is washed out again.
"""

from eupnea.core import reasons
from eupnea.core.breath import CO2, LONGEST_BRIDGED_GAP, TIMEOUT_SAMPLES, UNKNOWN, Breath
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.detect.co2.pattern import SMALLEST_SWING, Co2Pattern, Swing
from eupnea.kernels.scan import INVALID, MASK, OFFSET
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from eupnea.core.interfaces import Listener
    from eupnea.core.state import State

_RISE = const(400)  # 4 mmHg above the trough begins a swing
_LOWEST = const(-200)  # a trough far below 0 is a glitch, and no later fall could reach it
_SMOOTHING_LAG = const(3)
_JUDGE_EVERY = const(20)
_LOOK_BACK = const(600)  # no upstroke takes longer
_SHORTEST_BREATH = const(50)
_LONGEST_INSPIRATION = const(1500)
_LONGEST_SWING = const(1800)
_LONGEST_FALL = const(30)  # from the plateau to half height


class Co2Finder:
    def __init__(self, ring: Ring, listener: "Listener") -> None:
        self._ring = ring
        self._words = ring.words
        self._listener = listener
        self.pattern = Co2Pattern()
        self._swing = Swing()
        self._breath = Breath(CO2)
        self._open = False
        self._missing = LONGEST_BRIDGED_GAP + 1  # so that the first valid sample is a fresh start
        self._smooth = 0
        self._restart(ring.stop, 0)

    def save(self, state: "State") -> None:
        self.pattern.save(state)

    def restore(self, state: "State") -> None:
        self.pattern.restore(state, self._ring.stop)

    def _restart(self, index: int, co2: int) -> None:
        self._trough = self._peak = co2
        self._valid_from = self._trough_at = self._peak_at = self._rose_at = self._judge_at = index
        self._rising = self._counted = False
        self._start = UNKNOWN  # of the inspiration under way
        self._awaits_washout = True
        self._top = co2  # the highest CO2 since the last washout
        self._washed_out = self.pattern.washout_level(co2)

    def advance(self, index: int, stop: int) -> None:
        """Take the samples from `index` up to `stop`."""
        words, smooth = self._words, self._smooth
        missed = self._missing
        index -= 1
        while (index := index + 1) < stop:
            co2 = words[index & MASK] - OFFSET
            if co2 < _LOWEST:
                if co2 == INVALID - OFFSET:
                    self._miss(index)
                    missed = self._missing
                    continue
                co2 = _LOWEST
            if missed:
                if missed > LONGEST_BRIDGED_GAP:
                    self._restart(index, co2)
                    smooth = co2
                self._missing = missed = 0
            smooth += (co2 - smooth + 2) >> 2
            if not self._rising:
                if smooth < self._trough:
                    self._trough = smooth
                    self._trough_at = index
                elif smooth > self._trough + _RISE:
                    self._begin_swing(index, smooth)
            elif smooth > self._peak:
                self._peak = smooth
                self._peak_at = index
                if index >= self._judge_at:
                    self._follow_swing(index, smooth)
            elif index >= self._judge_at or 2 * smooth < self._peak + self._trough:
                self._follow_swing(index, smooth)
            if not self._awaits_washout:
                continue
            if smooth > self._top and self._open:
                self._top = smooth
                self._washed_out = self.pattern.washout_level(smooth)
            elif smooth <= self._washed_out:
                self._wash_out(index)
            elif self._open and index - self._breath.expiration >= TIMEOUT_SAMPLES:
                self._close_unwashed(index)
                self._restart(index, smooth)
        self._smooth = smooth

    def _miss(self, index: int) -> None:
        self._missing += 1
        if self._missing > LONGEST_BRIDGED_GAP and self._open:
            self._close(UNKNOWN, index + 1 - self._missing, reasons.GAP)

    def _begin_swing(self, index: int, co2: int) -> None:
        self._rising = True
        self._counted = False
        self._peak = co2
        self._peak_at = self._rose_at = index
        self._judge_at = index + _JUDGE_EVERY

    def _close_unwashed(self, stop: int) -> None:
        """CO2 has stayed up. The baseline may have risen, so what followed may have been other breaths."""
        self._close(UNKNOWN, min(stop, self._breath.expiration + self.pattern.longest_expiration()), "")

    def finish(self) -> None:
        """The samples have ended."""
        if self._open:
            self._close(UNKNOWN, self._ring.stop - self._missing, reasons.CUT_SHORT)

    def _follow_swing(self, index: int, co2: int) -> None:
        """It has fallen half-way back, or is due to be judged again."""
        over = 2 * co2 < self._peak + self._trough
        self._judge_at = index + _JUDGE_EVERY
        if not self._counted:
            self._judge(index, over)
            if not self._counted and index - self._rose_at > _LONGEST_SWING:
                over = True  # it began from a baseline that has gone
        if over:
            self._rising = False
            self._trough = co2
            self._trough_at = index

    def _judge(self, index: int, over: bool) -> None:
        if self._peak - self._trough < SMALLEST_SWING or index - self._peak_at > _LOOK_BACK:
            return
        swing = self._swing
        self._measure(swing, index)
        breath = self._breath
        if swing.foot - breath.expiration < _SHORTEST_BREATH and breath.expiration != UNKNOWN:
            return
        if not self.pattern.is_breath(swing):
            if not (over and self.pattern.is_new_pattern(swing)):
                return
            self._start = UNKNOWN  # the swings before this one were breaths too
        if self._open:
            self._close_unwashed(swing.foot)
        self.pattern.learn_upstroke(swing)
        known = self._start != UNKNOWN and 0 < swing.foot - self._start <= _LONGEST_INSPIRATION
        # Before the first breath, a fall from well below its plateau was only the ripple of a pause.
        known = known and (breath.expiration != UNKNOWN or 3 * self._top >= 2 * swing.peak)
        breath.start = self._start if known else UNKNOWN
        breath.start_fault = "" if known else reasons.NO_START
        breath.expiration = swing.foot
        self._start = UNKNOWN
        self._counted = self._open = self._awaits_washout = True
        self._top = self._peak
        self._washed_out = self.pattern.washout_level(self._peak)
        self._listener.breath_found(breath)

    def _measure(self, swing: Swing, index: int) -> None:
        ring = self._ring
        first = max(self._valid_from, self._trough_at - _SMOOTHING_LAG, self._peak_at - _LOOK_BACK)
        trough = self._trough
        height = self._peak - trough
        shoulder = self._peak - height // 7
        shoulder_at = ring.mostly_above_since(first, self._peak_at + 1, shoulder)
        half_at = ring.mostly_above_since(first, shoulder_at, trough + height // 2)
        quarter_at = ring.mostly_above_since(first, half_at, trough + height // 4)
        # Bounded by the upstroke's own pace, so that a creeping baseline is not taken for it.
        first = max(first, quarter_at - 3 * (half_at - quarter_at) - 2)
        swing.foot = ring.above_since(first, quarter_at, trough + height // 50)
        swing.trough = trough
        swing.peak = self._peak
        swing.rise_samples = shoulder_at - quarter_at
        swing.slope = (height // 4) * 16 // max(1, half_at - quarter_at)
        swing.top_samples = ring.mostly_above_until(self._peak_at, index + 1, shoulder) - shoulder_at

    def _wash_out(self, index: int) -> None:
        """CO2 has fallen: trace the downstroke back to the start of the inspiration."""
        self._awaits_washout = False
        depth = self._top - self._washed_out
        if depth < SMALLEST_SWING // 2:
            return
        first = max(self._valid_from, self._breath.expiration + 1, index - _LOOK_BACK)
        half_at = self._ring.above_since(first, index + 1, -(self._washed_out + depth // 4), -1)
        edge = max(first, half_at - _LONGEST_FALL)
        shoulder_at = self._ring.above_since(edge, half_at, -(self._top - depth // 5), -1)
        self._start = max(first, shoulder_at - (half_at - shoulder_at) // 3)
        if self._open:
            self._close(self._start, self._start, "")

    def _close(self, end: int, expired: int, fault: str) -> None:
        breath = self._breath
        breath.end = end
        breath.expired = max(expired, breath.expiration + 1)
        breath.expiration_fault = fault
        if not fault:
            self.pattern.learn_plateau(self._top)
        self._open = False
        self._listener.breath_ended(breath)
