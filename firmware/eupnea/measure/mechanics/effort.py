"""Whether the patient's muscles took part in a breath, which would pass for softer lungs."""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored
from eupnea.kernels.regression import FLOW_TERM, LEVEL
from eupnea.measure.mechanics.fit import Fit
from eupnea.measure.mechanics.trace import Trace

if TYPE_CHECKING:
    from eupnea.core.state import State

_LEAST_PULL = const(60)
_LEAST_UNREST = const(100)
# These are shares of the pressure's swing.
_ACTIVE_PULL = 0.04
_ACTIVE_UNREST = 0.08
_ACTIVE_ERROR = 0.07
# These are shares of the driving pressure.
_HARMLESS_EFFORT = 0.015
_PASSIVE_CHANGE = 0.07  # from one breath to the next, beyond the fit's own doubt
# These are evidence, in per cent of the passive model's error. Passive breaths give about -15.
_PER_STANDARD_ERROR = const(15)
_ENOUGH = const(35)
_ENOUGH_ALONE = const(50)
_NO_EVIDENCE = const(-1000)
_RECENT = const(15)  # a bit for each of the last four breaths


class Effort:
    def __init__(self) -> None:
        self._seen = 0
        self._evidence = _NO_EVIDENCE  # a running mean
        self._elastance = 0.0  # of the last breath

    def is_seen(self, fit: Fit, trace: Trace, unrest: int) -> bool:
        """`unrest` is how far pressure moved late in a hold."""
        swing = trace.swing
        pull = trace.pull(fit.single[FLOW_TERM - LEVEL] * swing / trace.peak_flow)
        rise = fit.curve[-1] - fit.curve[0]
        # A passive lung is the same in each breath, and an effort seldom is.
        elastance, last = rise * swing / trace.volume, self._elastance
        self._elastance = elastance
        seen = (
            self._explains_better(fit, rise)
            or (last != 0 and abs((elastance / last - 1) * rise) > _PASSIVE_CHANGE * rise + 5 * fit.doubt)
            or pull > max(_LEAST_PULL, _ACTIVE_PULL * swing)
            or unrest > max(_LEAST_UNREST, _ACTIVE_UNREST * swing)
            or fit.single_rms > _ACTIVE_ERROR
        )
        before = self._seen
        self._seen = (2 * before + seen) & _RECENT
        return seen or before & (before - 1) != 0  # after two, a weaker effort is likely

    def _explains_better(self, fit: Fit, rise: float) -> bool:
        """Whether a straight lung with an effort is likelier than a bent one with none.

        Its elastance rests on the late expiration's time constant, when the muscles have relaxed. The
        evidence is the error that it saves, and how surely it finds the lung stiffer.
        """
        hidden = fit.active_rise - rise
        sureness = max(-2, min(4, hidden / fit.active_doubt))
        own = round(100 - 100 * min(2, fit.active_rms / fit.bent_rms) + _PER_STANDARD_ERROR * sureness)
        self._evidence = own if self._evidence == _NO_EVIDENCE else (7 * self._evidence + 3 * own) // 10
        return abs(hidden) > _HARMLESS_EFFORT * rise and (self._evidence > _ENOUGH or own > _ENOUGH_ALONE)

    def save(self, state: "State") -> None:
        state["effort_seen"] = self._seen
        state["effort_evidence"] = self._evidence

    def restore(self, state: "State") -> None:
        self._seen = restored(state, "effort_seen", 0, 0, _RECENT)
        self._evidence = restored(state, "effort_evidence", _NO_EVIDENCE, _NO_EVIDENCE, 200)
