"""Three nested models of one breath: a single compartment, eq. 9's seven parameters, and the three rules."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.mechanics.regression import (
    RULES,
    SQUARE_FLOW,
    SQUARE_VOLUME,
    TERMS,
    WINDOW_CELLS,
    Regression,
    static_terms,
)
from eupnea.numeric import FLOAT, np
from eupnea.solver import solve_positive

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.numeric import Vector

_LEAST_RIDGE = 3e-5  # well above the rounding of 32-bit floats
_RULE_RIDGE = 0.3  # times the mean square error of the seven parameters
_CURVE_STEPS = const(8)


class Fit:
    """Weights and errors are in the regression's own units."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self.single = np.zeros(SQUARE_VOLUME, dtype=FLOAT)
        self.seven = np.zeros(RULES, dtype=FLOAT)
        self.ruled = np.zeros(TERMS, dtype=FLOAT)
        self.curve: list[float] = []  # the static pressure at each eighth of the breath
        self.doubt = 0.0  # the standard error of its rise

    def solve(self) -> "Iterator[None]":
        """ValueError if the terms cannot be told apart."""
        regression = self.regression
        yield from regression.gather()
        if regression.rows < 2 * TERMS:
            raise ValueError
        normal = regression.products.copy()
        yield from _solve_first(normal, normal[TERMS], self.single)
        for term in range(SQUARE_FLOW, TERMS):
            normal[term, term] += _LEAST_RIDGE
        yield from _solve_first(normal, normal[TERMS], self.seven)
        # The less sure the data, the closer the rules stay to one another.
        ridge = _RULE_RIDGE * self.error(self.seven) ** 2
        for term in range(RULES, TERMS):
            normal[term, term] += ridge
        yield from _solve_first(normal, normal[TERMS], self.ruled)
        terms = static_terms(np.arange(_CURVE_STEPS + 1, dtype=FLOAT) / _CURVE_STEPS, regression.sets)[:TERMS]
        self.curve = [float(each) for each in np.dot(terms.transpose(), self.ruled)]
        rise = terms[:, _CURVE_STEPS] - terms[:, 0]
        spread = rise * 0
        yield from _solve_first(normal, rise, spread)
        # Windows overlap, so only one row in a window's length is news.
        self.doubt = (
            self.error(self.ruled) * abs(float(np.dot(rise, spread)) * WINDOW_CELLS / regression.rows) ** 0.5
        )

    def error(self, weights: "Vector") -> float:
        """The root mean square."""
        products = self.regression.products
        size = len(weights)
        gained = np.dot(weights, 2 * products[TERMS, :size] - np.dot(products[:size, :size], weights))
        return float(max(0.0, float(products[TERMS, TERMS] - gained)) ** 0.5)


def _solve_first(normal: "Vector", right: "Vector", result: "Vector") -> "Iterator[None]":
    size = len(result)
    yield
    yield from solve_positive(normal[:size, :size].copy(), right[:size], result)
