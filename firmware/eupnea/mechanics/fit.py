"""Nested models of one breath: a single compartment, eq. 9's seven parameters, and the three rules.

The top left of a Cholesky factor is the factor of the top left, so one factor solves them all. Its last row,
which belongs to pressure, has what each term explains.
"""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.mechanics.regression import (
    OUTWARD_FLOW,
    RULES,
    SQUARE_FLOW,
    SQUARE_VOLUME,
    TERMS,
    WINDOW_CELLS,
    Regression,
    static_terms,
)
from eupnea.numeric import FLOAT, np

if TYPE_CHECKING:
    from collections.abc import Iterator

_LEAST_RIDGE = 3e-5  # well above the rounding of 32-bit floats
_LEAST_GAIN = 0.005  # less may come from the ridge alone
_LARGE_OUTWARD = 0.3
_FEWEST_ROWS = const(20)
_CURVE_STEPS = const(8)


class Fit:
    """Weights and errors are in the regression's own units."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self.single: list[float] = []
        self.seven: list[float] = []
        self.ruled: list[float] = []
        self.single_rms = self.rms = 0.0
        self.curve: list[float] = []  # the static pressure at each eighth of the breath
        self.doubt = 0.0  # the standard error of its rise

    def solve(self) -> "Iterator[None]":
        """ValueError if the terms cannot be told apart."""
        regression = self.regression
        yield from regression.gather()
        if regression.rows < _FEWEST_ROWS:
            raise ValueError
        yield
        ridges = [0.0] * SQUARE_FLOW + [_LEAST_RIDGE] * (TERMS - SQUARE_FLOW)
        lower = self._factor(ridges)
        self.single, self.single_rms = self._model(lower, ridges, SQUARE_VOLUME)
        self.seven, rms = self._model(lower, ridges, RULES)
        yield
        # The less sure the data, the closer the rules stay to one another.
        ridges[RULES:OUTWARD_FLOW] = [_LEAST_RIDGE + rms**2] * (OUTWARD_FLOW - RULES)
        lower = self._factor(ridges)
        self.ruled, self.rms = self._model(lower, ridges, OUTWARD_FLOW)
        # A second resistance costs precision, so it must be large, or else explain most of what is left.
        gain = abs(lower[TERMS][OUTWARD_FLOW])
        if gain > min(_LARGE_OUTWARD * lower[OUTWARD_FLOW][OUTWARD_FLOW], max(_LEAST_GAIN, 0.87 * self.rms)):
            self.ruled, self.rms = self._model(lower, ridges, TERMS)
        yield
        size = len(self.ruled)
        terms = static_terms(np.arange(_CURVE_STEPS + 1, dtype=FLOAT) / _CURVE_STEPS, regression.sets)[:size]
        self.curve = np.dot(terms.transpose(), np.array(self.ruled, dtype=FLOAT)).tolist()
        rise = (terms[:, _CURVE_STEPS] - terms[:, 0]).tolist()
        variance = 0.0
        for k in range(size):
            for before in range(k):
                rise[k] -= lower[k][before] * rise[before]
            rise[k] /= lower[k][k]
            variance += rise[k] ** 2
        # Windows overlap, so only one row in a window's length is news.
        self.doubt = self.rms * (variance * WINDOW_CELLS / regression.rows) ** 0.5

    def _factor(self, ridges: "list[float]") -> "list[list[float]]":
        # The 1 keeps a perfect fit from being singular, and changes nothing that is read.
        matrix = self.regression.products + np.diag(np.array(ridges + [1.0], dtype=FLOAT))
        lower: list[list[float]] = np.linalg.cholesky(matrix).tolist()
        return lower

    def _model(
        self, lower: "list[list[float]]", ridges: "list[float]", size: int
    ) -> "tuple[list[float], float]":
        """The weights of the first terms, and the root mean square error that they leave."""
        explained = lower[TERMS]
        weights = explained[:size]
        left = float(self.regression.products[TERMS, TERMS])
        for k in range(size - 1, -1, -1):
            for after in range(k + 1, size):
                weights[k] -= lower[after][k] * weights[after]
            weights[k] /= lower[k][k]
            left -= explained[k] ** 2 + ridges[k] * weights[k] ** 2
        return weights, max(0.0, left) ** 0.5
