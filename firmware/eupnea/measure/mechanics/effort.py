"""Whether the patient's muscles took part in a breath, which would pass for softer lungs."""

from eupnea.core.compat import const
from eupnea.kernels.regression import FLOW_TERM, LEVEL, VOLUME
from eupnea.measure.mechanics.fit import Fit
from eupnea.measure.mechanics.trace import Trace

_LEAST_PULL = const(60)
_LEAST_UNREST = const(100)
_TELLING_HOLD = const(100)  # samples, in which an effort would relax and show
# These are shares of the pressure's swing.
_ACTIVE_PULL = 0.04
_ACTIVE_UNREST = 0.08
_ACTIVE_ERROR = 0.07
# These are shares of the driving pressure.
_HARMLESS_EFFORT = 0.015
_PASSIVE_CHANGE = 0.07  # from one breath to the next, beyond five standard errors
# These are evidence, in per cent of the passive model's error. Passive breaths give about -15.
_PER_STANDARD_ERROR = const(15)
_ENOUGH = const(35)
_ENOUGH_ALONE = const(50)
_RIVAL_ERRORS = const(3)  # a model with so many times the error of the whole passive one is no rival


class Effort:
    def __init__(self) -> None:
        self.seen = 0  # a bit for each of the last four breaths
        self._evidence = 0  # a running mean
        self._elastance = self._single_elastance = 0.0  # of the last breath

    def is_seen(self, fit: Fit, trace: Trace, unrest: int) -> bool:
        """`unrest` is how far pressure moved late in a hold."""
        swing = trace.swing
        pull = trace.pull(fit.single[FLOW_TERM - LEVEL] * swing / trace.peak_flow)
        rise, single = fit.curve[-1] - fit.curve[0], fit.single[VOLUME - LEVEL]
        # A passive lung is the same in each breath, and an effort seldom is. Both models must say so.
        unit = swing / trace.volume
        change = min(abs(rise - self._elastance / unit), abs(single - self._single_elastance / unit))
        seen = (
            (self._explains_better(fit, rise) and trace.expiration - trace.held_from < _TELLING_HOLD)
            or (self._elastance != 0 and change > _PASSIVE_CHANGE * rise + 5 * fit.doubt)
            or pull > max(_LEAST_PULL, _ACTIVE_PULL * swing)
            or unrest > max(_LEAST_UNREST, _ACTIVE_UNREST * swing)
            or fit.single_rms > _ACTIVE_ERROR
        )
        self._elastance, self._single_elastance = rise * unit, single * unit
        before = self.seen
        self.seen = (2 * before + seen) & 15
        return seen or before & (before - 1) != 0  # after two, a weaker effort is likely

    def _explains_better(self, fit: Fit, rise: float) -> bool:
        """Whether a straight lung with an effort is likelier than a bent one with none.

        Its elastance rests on the late expiration's time constant, when the muscles have relaxed. The
        evidence is the error that it saves, and how surely it finds the lung stiffer. That counts for more
        if the passive lung must soften as it fills, which is how an effort in step looks.
        """
        hidden = fit.active_rise - rise
        softens = fit.curve[4] - fit.curve[0] > 0.51 * rise
        sureness = max(-2, min(4 if softens else 2, hidden / fit.active_doubt))
        own = round(100 - 100 * min(2, fit.active_rms / fit.bent_rms) + _PER_STANDARD_ERROR * sureness)
        self._evidence = (7 * self._evidence + 3 * own) // 10 if self._elastance else own
        return (
            (self._evidence > _ENOUGH or own > _ENOUGH_ALONE)
            and abs(hidden) > _HARMLESS_EFFORT * rise
            and fit.active_rms < _RIVAL_ERRORS * fit.rms
        )
