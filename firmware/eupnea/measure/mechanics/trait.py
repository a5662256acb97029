"""A term that only some lungs have, and that one breath hardly shows."""

from eupnea.core.compat import TYPE_CHECKING
from eupnea.core.state import LARGEST, restored

if TYPE_CHECKING:
    from eupnea.core.state import State

_KEPT = 0.8  # of the evidence, at each breath


class Trait:
    """Pools the term's weight over the last few breaths, each by its precision."""

    def __init__(self, name: str, prior: int) -> None:
        """`prior` is the precision with which the weight is held to be 0 before any breath."""
        self._name = name
        self._prior = prior
        self._mean = self.precision = 0.0

    def save(self, state: "State") -> None:
        state[self._name + "_q12"] = round(4096 * self._mean)
        state[self._name + "_precision"] = round(self.precision)

    def restore(self, state: "State") -> None:
        self._mean = restored(state, self._name + "_q12", 0, -16384, 16384) / 4096
        self.precision = restored(state, self._name + "_precision", 0, 0, LARGEST)

    def weigh(self, weight: float, error: float, bias: float) -> float:
        """Add one breath's weight and its standard error. Gives the weight to use, or 0 if it is not clear.

        It must pass `bias`, which no pooling removes, and be 3 standard errors above 0. Below 0 is hardly
        a lung's, so that takes 12.
        """
        own = 1 / (error * error)
        self.precision = precision = _KEPT * self.precision + own
        self._mean = mean = self._mean + (weight - self._mean) * own / precision
        chance = max(bias * bias, (9 if mean > 0 else 144) / precision)
        return 0.0 if mean * mean <= chance else (mean - chance / mean) / (1 + self._prior / precision)
