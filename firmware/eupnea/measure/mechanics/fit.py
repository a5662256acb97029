"""Nested models of one breath: a single compartment, eq. 9's seven parameters, and the three rules.

The top left of a Cholesky factor is the factor of the top left, so one factor solves them all. Its last row,
which belongs to pressure, has what each term explains.
"""

from array import array

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.numeric import FLOAT, np
from eupnea.core.solver import solve_lower, solve_transposed
from eupnea.kernels.regression import OUTWARD_FLOW, PRESSURE_TERM, RULES, SQUARE_FLOW, SQUARE_VOLUME, TERMS
from eupnea.measure.mechanics.regression import WINDOW_CELLS, gather, put_static_terms
from eupnea.measure.mechanics.trace import Trace

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from eupnea.core.numeric import Vector

_FINEST_ONE = const(8192)
_LEAST_RIDGE = 3e-5  # well above the rounding of the sums and of 32-bit floats
_LEAST_GAIN = 0.005  # less may come from the ridge alone
_LARGE_OUTWARD = 0.3
_FEWEST_ROWS = const(20)
_CURVE_STEPS = const(8)


class Fit:
    """Weights and errors are in the regression's own units."""

    single: "list[float]"
    seven: "list[float]"
    ruled: "list[float]"
    single_rms: float
    rms: float
    curve: "list[float]"  # the static pressure at each eighth of the breath
    doubt: float  # the standard error of its rise

    def solve(self, trace: Trace, shares: "list[float]") -> "Iterator[None]":
        """`shares` are the sets, in breaths. ValueError if the terms cannot be told apart."""
        one = 2 * _FINEST_ONE
        rows = -1
        while (
            rows < 0 and one > _CURVE_STEPS
        ):  # once, unless a term is far beyond the inspiration's own range
            one //= 2
            sets = [round(each * one) for each in shares]
            sums = array("i", bytes(4 * TERMS * TERMS))
            rows = yield from gather(sums, trace, sets, one)
        if rows < _FEWEST_ROWS:
            raise ValueError
        yield
        products = _matrix(sums, 4 / rows / one**2)
        products = products + products.transpose() - np.diag(np.diag(products))
        power = products[PRESSURE_TERM, PRESSURE_TERM]
        # The 1 keeps a perfect fit from being singular, and changes nothing that is read.
        ridges = np.array(
            [0] * SQUARE_FLOW + [_LEAST_RIDGE] * (PRESSURE_TERM - SQUARE_FLOW) + [1], dtype=FLOAT
        )
        yield
        lower = np.linalg.cholesky(products + np.diag(ridges))
        self.single, self.single_rms = _model(lower, ridges, power, SQUARE_VOLUME)
        yield
        self.seven, rms = _model(lower, ridges, power, RULES)
        # The less sure the data, the closer the rules stay to one another.
        ridges[RULES:OUTWARD_FLOW] = _LEAST_RIDGE + rms**2
        yield
        lower = np.linalg.cholesky(products + np.diag(ridges))
        yield
        ruled, rms = _model(lower, ridges, power, OUTWARD_FLOW)
        # A second resistance costs precision, so it must be large, or else explain most of what is left.
        spread, gain = lower[OUTWARD_FLOW:, OUTWARD_FLOW].tolist()
        if abs(gain) > min(_LARGE_OUTWARD * spread, max(_LEAST_GAIN, 0.87 * rms)):
            yield
            ruled, rms = _model(lower, ridges, power, PRESSURE_TERM)
        self.ruled, self.rms = ruled, rms
        yield
        size = len(ruled)
        terms = static_terms(range(0, one + 1, one // _CURVE_STEPS), sets, one)[:, :size]
        self.curve = np.dot(terms, np.array(ruled, dtype=FLOAT)).tolist()
        yield
        rise = solve_lower(lower[:size, :size], terms[_CURVE_STEPS] - terms[0])
        # Windows overlap, so only one row in a window's length is news.
        self.doubt = rms * (np.dot(rise, rise) * WINDOW_CELLS / rows) ** 0.5


def static_terms(volumes: "Sequence[int]", sets: "list[int]", one: int) -> "Vector":
    """A row of terms for each volume, at rest."""
    terms = array("i", bytes(4 * TERMS * len(volumes)))
    row: Any = memoryview(terms)
    for volume in volumes:
        put_static_terms(row, volume, sets, one)
        row = row[TERMS:]
    return _matrix(terms, 1 / one)


def _matrix(terms: "array[int]", scale: float) -> "Vector":
    return np.array(terms, dtype=FLOAT).reshape((len(terms) // TERMS, TERMS)) * scale


def _model(lower: "Vector", ridges: "Vector", power: float, size: int) -> "tuple[list[float], float]":
    """The weights of the first terms, and the root of what they leave of pressure's mean square."""
    explained = lower[PRESSURE_TERM, :size]
    weights = solve_transposed(lower[:size, :size], explained)
    power -= np.dot(explained, explained) + np.dot(ridges[:size] * weights, weights)
    return weights.tolist(), max(0.0, float(power)) ** 0.5
