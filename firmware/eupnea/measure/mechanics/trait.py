"""A term that only some lungs have, and that one breath hardly shows."""

_KEPT = 0.8  # of the evidence, at each breath


class Trait:
    """Pools the term's weight over the last few breaths, each by its precision."""

    def __init__(self, prior: int) -> None:
        """`prior` is the precision with which the weight is held to be 0 before any breath."""
        self._prior = prior
        self.forget()

    def forget(self) -> None:
        self._total = self._precision = 0.0

    def weigh(self, weight: float, error: float) -> float:
        """Add one breath's weight and its standard error. Gives the weight to use, or 0 if it is not clear.

        It must be 3 standard errors above 0. Below 0 is hardly a lung's, so that takes 12.
        """
        precision = 1 / (error * error)
        self._total = total = _KEPT * self._total + weight * precision
        self._precision = precision = _KEPT * self._precision + precision
        chance = (9 if total > 0 else 144) * precision
        return 0.0 if total * total <= chance else (total - chance / total) / (precision + self._prior)
