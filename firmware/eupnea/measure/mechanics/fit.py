"""Rival models of one breath: a passive lung in growing detail, and a plain lung with an effort.

The top left of a Cholesky factor is the factor of the top left, so one factor solves each model that is the
first few terms of another. Its last row, which belongs to pressure, has what each term explains.
"""

from array import array

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.numeric import FLOAT, np
from eupnea.core.solver import solve_lower, solve_transposed
from eupnea.kernels.regression import (
    FLOW_CHANGE,
    FLOW_TERM,
    LEVEL,
    OUTWARD_FLOW,
    PRESSURE_TERM,
    RULES,
    SQUARE_FLOW,
    SQUARE_VOLUME,
    TERMS,
    VOLUME,
    put_static_terms,
)
from eupnea.measure.mechanics.regression import WINDOW_CELLS, gather
from eupnea.measure.mechanics.trace import Trace
from eupnea.measure.mechanics.trait import Trait

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from eupnea.core.numeric import Vector

_FINEST_ONE = const(8192)
_FARTHEST_SET = const(7)  # breaths
_LEAST_RIDGE = 2e-6  # above the rounding of the sums and of 32-bit floats
_LEAST_SQUARE = 1e-7  # a smaller error is lost in that rounding
_LARGE_OUTWARD = 0.3  # of the pressure's swing, at peak flow
_FEWEST_ROWS = const(24)
_CURVE_STEPS = const(8)
# How many terms each passive model has
_SINGLE = const(SQUARE_FLOW - LEVEL)
_BENT = const(FLOW_CHANGE - LEVEL)
_COMMON = const(OUTWARD_FLOW - LEVEL)  # all but the two traits
_PASSIVE = const(PRESSURE_TERM - LEVEL)


class Fit:
    """Weights and errors are in the regression's own units. Weights are counted from the term LEVEL."""

    single: "list[float]"  # of one compartment
    single_rms: float
    bent_rms: float  # of a lung with a parabola for its curve
    weights: "list[float]"  # of the whole passive model
    rms: float
    curve: "list[float]"  # its static pressure at each eighth of the breath
    doubt: float  # the standard error of that curve's rise
    active_rms: float  # of a straight lung with an effort
    active_rise: float
    active_doubt: float

    def solve(
        self, trace: Trace, shares: "list[float]", outward: Trait, stress: Trait, last_rms: float
    ) -> "Iterator[None]":
        """`shares` are the sets, in breaths. ValueError if the terms cannot be told apart."""
        one = 2 * _FINEST_ONE
        rows = -1
        while rows < 0 and one > _CURVE_STEPS:  # once, unless a term is far beyond the inspiration's range
            one //= 2
            sets = [round(min(each, _FARTHEST_SET) * one) for each in shares]
            sums = array("i", bytes(4 * TERMS * TERMS))
            rows = yield from gather(sums, trace, sets, one)
        if rows < _FEWEST_ROWS:
            raise ValueError
        yield
        products = _mean_products(sums, 4 / rows / one**2)
        power = products[PRESSURE_TERM, PRESSURE_TERM]
        news = (WINDOW_CELLS / rows) ** 0.5  # windows overlap, so only one row in a window's length is news
        yield
        self._solve_active(products, power, news)
        yield
        products = products[LEVEL:, LEVEL:]
        products[_PASSIVE, _PASSIVE] += 1  # or a perfect fit would be singular. Nothing that is read changes
        # The less sure the data, the closer the rules stay to one another.
        ridge = min(last_rms, self.active_rms) ** 2
        for term in range(RULES - LEVEL, _COMMON):
            products[term, term] += ridge
        lower = np.linalg.cholesky(products)
        yield
        self._solve_nested(lower, power)
        weights = _weights(lower, outward, stress, self.rms * news)
        self.weights = weights.tolist()
        yield
        terms = static_terms(range(0, one + 1, one // _CURVE_STEPS), sets, one)
        self.curve = np.dot(terms, weights).tolist()
        rise = solve_lower(lower[:_COMMON, :_COMMON], terms[_CURVE_STEPS, :_COMMON] - terms[0, :_COMMON])
        self.doubt = self.rms * news * np.dot(rise, rise) ** 0.5

    def _solve_active(self, products: "Vector", power: float, news: float) -> None:
        lower = np.linalg.cholesky(products[:SQUARE_VOLUME, :SQUARE_VOLUME])
        explained = solve_lower(lower, products[PRESSURE_TERM, :SQUARE_VOLUME])
        self.active_rms = _rms(power, explained)
        rise = np.zeros(SQUARE_VOLUME - VOLUME, dtype=FLOAT)
        rise[0] = 1
        rise = solve_lower(lower[VOLUME:, VOLUME:], rise)
        self.active_rise = float(np.dot(rise, explained[VOLUME:]))
        self.active_doubt = self.active_rms * news * np.dot(rise, rise) ** 0.5

    def _solve_nested(self, lower: "Vector", power: float) -> None:
        explained = lower[_PASSIVE, :_PASSIVE]
        self.rms = _rms(power, explained)
        self.single = solve_transposed(lower[:_SINGLE, :_SINGLE], explained[:_SINGLE]).tolist()
        self.single_rms = _rms(power, explained[:_SINGLE])
        # The bent lung may have whichever trait explains more, with the sign that real lungs give it.
        gain = 0.0
        for rest in lower[_COMMON:_PASSIVE, _BENT:_PASSIVE]:
            gain = max(gain, np.dot(rest, explained[_BENT:]) / np.dot(rest, rest) ** 0.5)
        self.bent_rms = _rms(power - gain * gain, explained[:_BENT])


def _mean_products(sums: "array[int]", scale: float) -> "Vector":
    """The whole square from its lower half, with a ridge on the terms that square waves cannot tell apart."""
    ridge = round(_LEAST_RIDGE / scale)
    for term in range(TERMS):
        at = term * (TERMS + 1)
        if term < LEVEL or FLOW_TERM < term < PRESSURE_TERM:
            sums[at] += ridge
        sums[at] //= 2  # as it is about to be counted twice
    half = _matrix(sums, scale)
    return half + half.transpose()


def _weights(lower: "Vector", outward: Trait, stress: Trait, error: float) -> "Vector":
    """Back-substitution, in which the first two weights found are replaced by their traits' own."""
    (own, _), (shared, last), (by_outward, by_stress) = lower[_COMMON:, _COMMON:_PASSIVE].tolist()
    relaxation = max(0.0, stress.weigh(by_stress / last, error / last))
    shared *= relaxation
    explained = lower[_PASSIVE, :_PASSIVE]
    # Cells blur the edges alike in each breath, which mimics a small outward resistance.
    weight = (by_outward - shared) / own
    doubt = error / own * (0.7 if weight > _LARGE_OUTWARD else 1.5)
    explained[_COMMON] = own * outward.weigh(weight, doubt) + shared
    explained[_COMMON + 1] = last * relaxation
    return solve_transposed(lower[:_PASSIVE, :_PASSIVE], explained)


def static_terms(volumes: "Sequence[int]", sets: "list[int]", one: int) -> "Vector":
    """A row of the passive terms for each volume, at rest."""
    terms = array("i", bytes(4 * TERMS * len(volumes)))
    row: Any = memoryview(terms)
    for volume in volumes:
        put_static_terms(row, volume, sets[0], sets[1], sets[2], one)
        row = row[TERMS:]
    return _matrix(terms, 1 / one)[:, LEVEL:PRESSURE_TERM]


def _matrix(terms: "array[int]", scale: float) -> "Vector":
    return np.array(terms, dtype=FLOAT).reshape((len(terms) // TERMS, TERMS)) * scale


def _rms(power: float, explained: "Vector") -> float:
    """The root of what some terms leave of pressure's mean square."""
    return float((max(0.0, power - np.dot(explained, explained)) + _LEAST_SQUARE) ** 0.5)
