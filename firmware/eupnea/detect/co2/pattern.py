"""What this patient's CO2 breaths look like, and whether a swing is one. CO2 is in 0.01 mmHg.

Nothing here relaxes with time. Only breaths, or a run of alike swings too slow or too deep for a
heartbeat, change the pattern, so the ripple of an apnea never becomes it.
"""

from eupnea.core.breath import UNKNOWN
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored

if TYPE_CHECKING:
    from eupnea.core.state import State

SMALLEST_SWING = const(500)
_SMALLEST_FIRST = const(1000)
_PLATEAU_SAMPLES = const(60)
_SLOWEST_RISE = const(500)
_SLOWEST_FIRST_RISE = const(300)
_HEARTBEAT_SAMPLES = const(200)  # 30 a minute: a longer cycle is no heartbeat
_LONGEST_PERIOD = const(1500)
_SMALLEST_REBREATHED = const(800)
# Three slow swings make a new pattern, or five that are as fast as a heartbeat.
_SLOW_SWING = const(2)
_FAST_SWING = const(1)
_ENOUGH_EVIDENCE = const(6)


class Swing:
    """One rise of CO2, as far as it has been seen."""

    def __init__(self) -> None:
        self.foot = 0
        self.trough = 0
        self.peak = 0
        self.slope = 0  # of the upstroke, per 16 samples
        self.rise_samples = 0  # from a quarter of its height to its shoulder
        self.top_samples = 0  # above its shoulder


class Co2Pattern:
    def __init__(self) -> None:
        self.base = 0
        self.plateau = 0  # 0 until a breath has been seen
        self.slope = 0
        self.period = _HEARTBEAT_SAMPLES * 2
        self.last_foot = UNKNOWN
        self._odd = Swing()  # of the swings that were no breath: the last foot, and the run's levels
        self._evidence = 0

    def save(self, state: "State") -> None:
        state["co2_base"] = self.base
        state["co2_plateau"] = self.plateau
        state["co2_slope"] = self.slope
        state["co2_period"] = self.period

    def restore(self, state: "State", now: int) -> None:
        self.base = restored(state, "co2_base", self.base, -200, 200_000)
        self.plateau = restored(state, "co2_plateau", self.plateau, 0, 200_000)
        self.slope = restored(state, "co2_slope", self.slope, 0, 200_000)
        self.period = restored(state, "co2_period", self.period, 1, 200_000)
        self.last_foot = now - self.period // 2

    def washout_level(self, top: int) -> int:
        """The CO2 below which fresh gas has come in. A dip in the plateau stays above it."""
        return self.base + (top - self.base) * 3 // 10

    def is_breath(self, swing: Swing) -> bool:
        height = swing.peak - swing.trough
        has_plateau = swing.top_samples >= max(_PLATEAU_SAMPLES, swing.rise_samples)
        if not self.plateau:
            return (
                2 * swing.trough <= swing.peak
                and swing.rise_samples <= _SLOWEST_FIRST_RISE
                and (height >= _SMALLEST_FIRST or (has_plateau and swing.rise_samples <= _PLATEAU_SAMPLES))
            )
        usual = max(SMALLEST_SWING, self.plateau - self.base)
        trough_percent = 100 * (swing.trough - self.base) // usual
        peak_percent = 100 * (swing.peak - self.base) // usual
        if trough_percent > 30 or swing.rise_samples > _SLOWEST_RISE:
            return False
        if peak_percent >= 92:
            return True
        # Short of the usual height, a bump between breaths is both slow and pointed.
        if peak_percent >= 65 and 10 * swing.slope >= 6 * self.slope:
            return True
        if has_plateau and peak_percent >= 65:
            return True
        return has_plateau and trough_percent <= 10 and peak_percent >= 35 and self._is_brisk(swing)

    def _is_brisk(self, swing: Swing) -> bool:
        """Whether it takes at most three times as long as usual to reach its own height."""
        return 3 * swing.slope // ((swing.peak - swing.trough) // 64) >= self.slope // (
            max(SMALLEST_SWING, self.plateau - self.base) // 64
        )

    def is_new_pattern(self, swing: Swing) -> bool:
        """Note a finished swing that was no breath; true, and the pattern is reset, if it ends a run."""
        odd = self._odd
        height = swing.peak - swing.trough
        cycle = swing.foot - odd.foot
        odd.foot = swing.foot
        if abs(swing.peak - odd.peak) > height // 5 or abs(swing.trough - odd.trough) > height // 5:
            # Each is held against the first of its run, which ripple soon fades from.
            odd.peak = swing.peak
            odd.trough = swing.trough
            self._evidence = _SLOW_SWING
        else:
            evidence = self._evidence_of(swing, cycle)
            self._evidence = self._evidence + evidence if evidence else 0
        if self._evidence < _ENOUGH_EVIDENCE:
            return False
        self.plateau = 0
        self.period = min(cycle, _LONGEST_PERIOD)
        return True

    def _evidence_of(self, swing: Swing, cycle: int) -> int:
        """How much one more alike swing says that this is breathing and not the heartbeat."""
        height = swing.peak - swing.trough
        usual = self.plateau - self.base
        if swing.rise_samples > _SLOWEST_FIRST_RISE:
            return 0
        if height < _SMALLEST_FIRST and swing.top_samples < max(_PLATEAU_SAMPLES // 2, swing.rise_samples):
            return 0  # small and pointed, as ripple is
        if 3 * swing.trough > 2 * swing.peak:  # under a high inspired CO2
            return _SLOW_SWING if cycle >= _HEARTBEAT_SAMPLES and height >= _SMALLEST_REBREATHED else 0
        if cycle >= min(_HEARTBEAT_SAMPLES, self.period * 2 // 3):
            return _SLOW_SWING
        from_baseline = 10 * (swing.trough - self.base) <= usual
        return _FAST_SWING if self.plateau and from_baseline and 5 * height >= 2 * usual else 0

    def longest_expiration(self) -> int:
        return max(_PLATEAU_SAMPLES, self.period * 3 // 4)

    def learn_upstroke(self, swing: Swing) -> None:
        if self.plateau:
            self.base += (swing.trough - self.base) // 4
            self.slope += (swing.slope - self.slope) // 4
            self.period += (min(swing.foot - self.last_foot, 2 * self.period) - self.period) // 2
        else:
            self.base = swing.trough
            self.slope = swing.slope
            self.plateau = max(1, swing.peak)
        self.last_foot = swing.foot
        self._evidence = 0

    def learn_plateau(self, top: int) -> None:
        # A much higher plateau shows that the earlier ones were bumps.
        jump = top - self.plateau > (self.plateau - self.base) // 4
        self.plateau = max(1, top if jump else self.plateau + (top - self.plateau) // 4)
