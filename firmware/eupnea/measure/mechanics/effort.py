"""Whether the patient's muscles took part in a breath, which would pass for softer lungs.

A trigger shows in one breath. An effort in step with the ventilator may not, so the odds of one are pooled.
"""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored
from eupnea.kernels.regression import FLOW_TERM, LEVEL, VOLUME
from eupnea.measure.mechanics.fit import Fit
from eupnea.measure.mechanics.trace import Trace

if TYPE_CHECKING:
    from eupnea.core.state import State

_LEAST_PULL = const(60)
_LEAST_UNREST = const(100)
_ACTIVE_ERROR = 0.07  # of the pressure's swing
# Odds are natural logarithms, in hundredths. A logistic regression on simulated lungs gave the weights.
_PRIOR_AGAINST = const(270)
_CLEAR_ODDS = const(800)  # from one breath alone, and the most that one adds to the pool
_POOLED_BREATHS = const(8)


class Effort:
    def __init__(self) -> None:
        self._clear = 0  # a bit for each of the last four breaths, if it showed an effort by itself
        self._odds = self._breaths = 0  # a running mean, and of how many
        self._elastances: list[tuple[int, int, int]] = []  # of the last two breaths

    def save(self, state: "State") -> None:
        state["efforts"] = self._clear
        state["effort_odds"] = self._odds
        state["effort_breaths"] = self._breaths

    def restore(self, state: "State") -> None:
        self._clear = restored(state, "efforts", 0, 0, 15)
        self._odds = restored(state, "effort_odds", 0, -2 * _CLEAR_ODDS, _CLEAR_ODDS)
        self._breaths = restored(state, "effort_breaths", 0, 0, _POOLED_BREATHS)

    def is_seen(self, fit: Fit, trace: Trace, unrest: int, may_hide: bool) -> bool:
        """`unrest` is how far pressure moved late in a hold. Odds are taken only if an effort `may_hide`."""
        swing = trace.swing
        is_clear = (
            fit.single_rms > _ACTIVE_ERROR
            or unrest > max(_LEAST_UNREST, swing * 2 // 25)
            or trace.pull(fit.single[FLOW_TERM - LEVEL] * swing / trace.peak_flow)
            > max(_LEAST_PULL, swing // 25)
        )
        is_likely = False
        if may_hide and not is_clear:
            odds = _odds_by_shape(fit) + self._odds_by_change(fit, trace) - _PRIOR_AGAINST
            self._breaths = min(_POOLED_BREATHS, self._breaths + 1)
            self._odds += (min(odds, _CLEAR_ODDS) - self._odds) // self._breaths
            is_clear, is_likely = odds > _CLEAR_ODDS, self._odds > 0
        before = self._clear
        self._clear = (2 * before + is_clear) & 15
        return is_clear or is_likely or before & (before - 1) != 0  # after two, a weaker effort is likely

    def _odds_by_change(self, fit: Fit, trace: Trace) -> int:
        """A passive lung is the same in each breath, but for noise, and an effort seldom is.

        Each measure of elastance has its own faults, so only a change in all three counts. It is taken from
        the nearer of two breaths, so that the one after an odd breath is not odd too.
        """
        dynamic = round(trace.swing / trace.volume * 1e6)
        static, single = round(dynamic * fit.rise), round(dynamic * fit.single[VOLUME - LEVEL])
        recent = self._elastances
        self._elastances = [(dynamic, static, single)] + recent[:1]
        if not recent:  # so that what a survey found is not watered down
            return _CLEAR_ODDS if self._odds > 0 else 0
        change = dynamic
        for last_dynamic, last_static, last_single in recent:
            change = min(
                change, abs(dynamic - last_dynamic), abs(static - last_static), abs(single - last_single)
            )
        return round(370 * change / (abs(static) + 1) / (0.002 + fit.rms))


def _odds_by_shape(fit: Fit) -> int:
    """Whether a straight lung with an effort is likelier than any passive one.

    Its elastance rests on the late expiration's time constant, when the muscles have relaxed. The odds rise
    with the error that it saves, and with how surely and how far it finds the lung stiffer.
    """
    hidden = fit.active_rise - fit.rise
    saved = round(2300 * (fit.passive_rms - fit.active_rms) / (fit.passive_rms + fit.active_rms))
    size = round(1100 * hidden / fit.rise)
    if -22 < size < 22:  # the two agree within 2 %, so any effort is harmless
        return min(-100, saved // 2)
    sureness = round(65 * hidden / (fit.active_doubt + 0.003))
    return min(690, saved) + max(-200, min(200, sureness)) + max(0, min(1100, size))
