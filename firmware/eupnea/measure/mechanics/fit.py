"""Rival models of one breath: a passive lung in growing detail, and a plain lung with an effort.

The top left of a Cholesky factor is the factor of the top left, so one factor solves each model that is the
first few terms of another. Its last row, which belongs to pressure, has what each term explains.
"""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.numeric import FLOAT, np
from eupnea.kernels.cholesky import (
    LARGEST_ENTRY,
    ONE_Q28,
    clear,
    factor,
    shrink,
    solve_transposed,
    substitute,
)
from eupnea.kernels.regression import (
    EXPIRED,
    LEVEL,
    OUTWARD_FLOW,
    PRESSURE_TERM,
    RULES,
    SQUARE_FLOW,
    STRESS,
    TERMS,
    VOLUME,
    put_static_terms,
)
from eupnea.measure.mechanics.regression import ROWS, WINDOW_CELLS, gather
from eupnea.measure.mechanics.trace import Trace
from eupnea.measure.mechanics.trait import Trait

if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator
    from typing import Any

    from eupnea.core.numeric import Vector

_FINEST_ONE = const(8192)
_FARTHEST_SET = const(7)  # breaths
_LEAST_RIDGE = 2e-6  # above the rounding of the sums and of the factor
_LEAST_SQUARE = 1e-7  # a smaller error is lost in that rounding
_NEWS = (WINDOW_CELLS / ROWS) ** 0.5  # windows overlap, so only one row in each is news
_LARGEST_DOUBT = 0.08  # of the rise: its standard error, without what the rules add
_MOST_STRESS = 0.3  # of the elastance
_LARGE_OUTWARD = 0.3  # of the pressure's swing, at peak flow
_STRESS_BIAS = const(25)  # times the fit's error: a valve's quirks pass for that much relaxation
_CURVE_STEPS = const(8)
_VOLUME = VOLUME - LEVEL
_PRESSURE_ROW = PRESSURE_TERM * TERMS
_ACTIVE_ROW = EXPIRED * TERMS  # where the active model has pressure's
_MARGIN = const(1 << 16)  # on pressure's square, or a perfect fit would be singular
_FINEST_RIDGE = const(16)  # in the matrix's own integers
_WEIGHT_BITS = const(20)
_PROBE = const(1 << 18)


class Fit:
    """Weights and errors are in the regression's own units. Weights are counted from the term LEVEL."""

    single: "list[float]"  # of one compartment
    single_rms: float
    weights: "list[float]"  # of the whole passive model
    rms: float
    passive_rms: float  # if neither trait may be below 0, as in a real lung
    curve: "list[float]"  # the static pressure at each eighth of the breath
    rise: float  # of that curve
    is_sure: bool  # of that rise
    active_rms: float  # of a straight lung with an effort
    active_single: "list[float]"  # as `single`, with that effort
    active_rise: float
    active_doubt: float

    def __init__(self, sums: "array[int]") -> None:
        """`sums` is room for a square of TERMS."""
        self._sums = sums

    def solve(
        self, trace: Trace, shares: "list[float]", outward: Trait, stress: Trait, last_rms: float
    ) -> "Iterator[None]":
        """`shares` are the sets, in breaths. ValueError if the terms cannot be told apart."""
        sums, one = self._sums, _FINEST_ONE
        while True:  # once, unless a term is far beyond the inspiration's range
            sets = [round(min(each, _FARTHEST_SET) * one) for each in shares]
            clear(sums, TERMS * TERMS)
            if gather(sums, trace, sets, one):
                break
            yield
            one //= 2
            if one < _CURVE_STEPS:
                raise ValueError
        yield
        shrink(sums, TERMS * TERMS, 0)
        self._scale = 16 / ROWS / one**2  # of an entry, to a mean product
        self._unit = (self._scale / ONE_Q28) ** 0.5  # and of an entry of the factor
        _add_ridges(sums, self._scale, last_rms)
        self._solve_active(sums)
        yield
        self.rms = self._rms(factor(sums, TERMS, LEVEL, TERMS))
        self.single = _weights(sums, SQUARE_FLOW, _PRESSURE_ROW)
        explained = self._floats(sums, _PRESSURE_ROW + SQUARE_FLOW, _PRESSURE_ROW + PRESSURE_TERM)
        self.single_rms = (self.rms**2 + float(np.dot(explained, explained))) ** 0.5
        self._weigh_traits(sums, outward, stress, self.rms * _NEWS)
        self.weights = _weights(sums, PRESSURE_TERM, _PRESSURE_ROW)
        yield
        rise = self._by_volume(sums, RULES)
        self.curve = curve = _static_curve(sums, self.weights, sets, one)
        self.rise = curve[-1] - curve[0]
        self.is_sure = self.rms * _NEWS * np.dot(rise, rise) ** 0.5 < _LARGEST_DOUBT * self.rise

    def _solve_active(self, sums: "array[int]") -> None:
        lower = sums[: _ACTIVE_ROW + TERMS]
        lower[_ACTIVE_ROW:] = sums[_PRESSURE_ROW:]
        lower[_ACTIVE_ROW + EXPIRED] = sums[-1]
        self.active_rms = self._rms(factor(lower, TERMS, 0, EXPIRED + 1))
        self.active_single = _weights(lower, SQUARE_FLOW, _ACTIVE_ROW)
        rise = self._by_volume(lower, EXPIRED)
        self.active_rise = float(
            np.dot(rise, self._floats(lower, _ACTIVE_ROW + VOLUME, _ACTIVE_ROW + EXPIRED))
        )
        self.active_doubt = self.active_rms * _NEWS * np.dot(rise, rise) ** 0.5

    def _rms(self, rest: int) -> float:
        """The root of what some terms leave of pressure's mean square."""
        return float((max(0, rest - _MARGIN) * self._scale + _LEAST_SQUARE) ** 0.5)

    def _floats(self, lower: "array[int]", first: int, stop: int) -> "Vector":
        return np.array(lower[first:stop], dtype=FLOAT) * self._unit

    def _by_volume(self, lower: "array[int]", stop: int) -> "Vector":
        """How the weight of volume depends on what each term explains, from itself to `stop`."""
        for term in range(VOLUME, stop):  # in the first row, which has room
            lower[term] = _PROBE if term == VOLUME else 0
        if not substitute(lower, VOLUME, VOLUME * (TERMS + 1), stop - VOLUME, 1, TERMS, 0):
            raise ValueError
        return self._floats(lower, VOLUME, stop) / (_PROBE * self._scale)

    def _weigh_traits(self, lower: "array[int]", outward: Trait, stress: Trait, error: float) -> None:
        """Change what the last two terms explain, so that back-substitution gives their pooled weights."""
        unit, at = self._unit, _PRESSURE_ROW + OUTWARD_FLOW
        own, shared = unit * lower[OUTWARD_FLOW * (TERMS + 1)], unit * lower[STRESS * TERMS + OUTWARD_FLOW]
        last, by_outward, by_stress = (
            unit * lower[STRESS * (TERMS + 1)],
            unit * lower[at],
            unit * lower[at + 1],
        )
        # A valve's resistance may pass for both at once, so relaxation must also show on its own.
        joint, square = shared * by_outward + last * by_stress, shared * shared + last * last
        relaxation = min(by_stress / last, joint / square)
        lost = 0.0  # by holding both weights at 0 or more
        if by_stress < 0 or by_outward * last < by_stress * shared:
            lost = by_outward**2 + by_stress**2 - max(max(0, by_outward) ** 2, max(0, joint) ** 2 / square)
        self.passive_rms = (self.rms**2 + lost) ** 0.5
        relaxation = stress.weigh(relaxation, error / last, _STRESS_BIAS * self.rms)
        relaxation = max(0.0, min(relaxation, _MOST_STRESS * self.single[_VOLUME]))
        shared *= relaxation
        # The fit errs alike in each breath, which mimics a small outward resistance.
        weight = (by_outward - shared) / own
        doubt = error / own * (0.7 if weight > _LARGE_OUTWARD else 1.5)
        by_outward = own * outward.weigh(weight, doubt, 0) + shared
        lower[at] = max(-LARGEST_ENTRY, min(LARGEST_ENTRY, round(by_outward / unit)))
        lower[at + 1] = min(LARGEST_ENTRY, round(last * relaxation / unit))


def _weights(lower: "array[int]", stop: int, row_at: int) -> "list[float]":
    """Of the terms from LEVEL, in the model that ends at `stop`. Pressure's row begins at `row_at`."""
    lower[LEVEL:stop] = lower[row_at + LEVEL : row_at + stop]  # the first row has room
    solve_transposed(lower, TERMS, LEVEL, stop, LEVEL, 28 - _WEIGHT_BITS)
    weights: list[float] = (np.array(lower[LEVEL:stop], dtype=FLOAT) / (1 << _WEIGHT_BITS)).tolist()
    return weights


def _add_ridges(sums: "array[int]", scale: float, rms: float) -> None:
    """`rms` is the error of the last fit."""
    least, doubt = max(_FINEST_RIDGE, round(_LEAST_RIDGE / scale)), round(rms * rms / scale)
    for term in range(PRESSURE_TERM):
        at = term * (TERMS + 1)
        if term == SQUARE_FLOW:  # under pressure control, r2 could stand in for the bend of the curve
            sums[at] += 9 * least
        elif term == EXPIRED:  # and a loss of volume for relaxation
            sums[at] += least + 10 * doubt
        elif RULES <= term < OUTWARD_FLOW:  # the less sure the data, the closer the rules stay together
            sums[at] += least + doubt
        elif not LEVEL <= term <= VOLUME:
            sums[at] += least
    sums[-1] += _MARGIN


def _static_curve(terms: "array[int]", weights: "list[float]", sets: "list[int]", one: int) -> "list[float]":
    """The passive terms at rest, at each eighth of the breath, times their weights. `terms` is room."""
    clear(terms, TERMS * (_CURVE_STEPS + 1))
    row: Any = memoryview(terms)
    small, medium, big = sets
    for volume in range(0, one + 1, one // _CURVE_STEPS):
        put_static_terms(row, volume, small, medium, big, one)
        row = row[TERMS:]
    # ulab has no int32, and each fits its word's lower half.
    halves = np.frombuffer(terms, dtype=np.int16).reshape((TERMS, 2 * TERMS))
    products = np.dot(
        halves[: _CURVE_STEPS + 1, 2 * LEVEL : 2 * PRESSURE_TERM : 2], np.array(weights, dtype=FLOAT)
    )
    curve: list[float] = (products / one).tolist()
    return curve
