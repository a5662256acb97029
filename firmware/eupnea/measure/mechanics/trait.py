"""A term that only some lungs have, and that one breath hardly shows."""

from eupnea.core.compat import TYPE_CHECKING
from eupnea.core.state import LARGEST, restored

if TYPE_CHECKING:
    from eupnea.core.state import State

_KEPT = 0.8  # of the evidence, at each breath
_PRIOR_PRECISION = 60  # a weight is seldom far over an eighth of the pressure's swing


class Trait:
    """Pools the term's weight over the last few breaths, each by its precision."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._total = self._precision = 0.0

    def weigh(self, weight: float, error: float) -> float:
        """Add one breath's weight and its standard error. Gives the weight to use, or 0 if it is not clear.

        It must be 3 standard errors above 0. Below 0 is hardly a lung's, so that takes 12.
        """
        precision = 1 / (error * error)
        self._total = total = _KEPT * self._total + weight * precision
        self._precision = precision = _KEPT * self._precision + precision
        chance = (9 if total > 0 else 144) * precision
        return 0.0 if total * total <= chance else (total - chance / total) / (precision + _PRIOR_PRECISION)

    def save(self, state: "State") -> None:
        state[self._name + "_total"] = round(self._total)
        state[self._name + "_precision"] = round(self._precision)

    def restore(self, state: "State") -> None:
        self._precision = precision = restored(state, self._name + "_precision", 0, 0, LARGEST)
        self._total = restored(state, self._name + "_total", 0, -precision, precision)
