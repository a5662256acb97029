"""M3: three Takagi-Sugeno rules, one for each phase, fitted by Gauss-Newton steps.

    f = (m1 L1 + m2 L2 + m3 L3) / (m1 + m2 + m3)

Each L is a line and each m a product of two sigmoids. The outer flanks of m1 and m3 lie beyond the
breath, where they are 1, so four edges remain. An edge's argument is a line too, which makes the model
seven lines and 14 parameters: a level and a slope for each, over an axis of its own.

The cost is the squared error plus d' K d, where d is the way from the trained start and K the stiffness.
The fit keeps both in Q22, as the kernels' sums are. Its equations are solved in integers too.
"""

from array import array

from eupnea.core.buffers import bequeath, inherited, scratch
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.heap import unload
from eupnea.core.numeric import FLOAT, np
from eupnea.kernels.cholesky import LARGEST_ENTRY, ONE_Q28, factor, shrink, solve_transposed
from eupnea.kernels.curve import STEPS
from eupnea.kernels.lookup import lookup_ramp
from eupnea.kernels.m3 import PARAMETERS, add_prior, move, put_curve, put_lines
from eupnea.kernels.sugeno import ROWS, blend, products, ramp
from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.derived import SmoothModel
from fixed_tables.sigmoid import REACH, STEPS_PER_UNIT, VALUES_Q15

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from eupnea.core.numeric import Vector

# Where each edge's axis is 0, in widths from phase II's centre. Stored priors depend on these and the axes.
EDGE_WIDTHS = (-1.2, -1.2, 1.2, 1.2)
LEAST_STIFFNESS = 1e-4  # keeps the equations solvable, for all their rounding
_RULES = const(3)
STEP_EFFORT = const(4)  # in retreats, which need no derivatives
MOST_EFFORT = const(7 * STEP_EFFORT)
RETREAT = 0.35  # of a step that made things worse
LARGEST_RISE = 1.01  # times the cost. At 1, rounding would decide whether a last small step is taken
LAST_PROMISE = 0.03  # of the cost. What a step did gain is no guide, as one that overshoots gains little too
_LEAST_DIAGONAL = const(4096)  # which only a prior with a large shift comes down to
_FARTHEST_START = const(95)  # so that a parameter stays within ±128
_ONE_Q22 = const(1 << 22)


def axes(centre: "Vector", width: "Vector") -> "list[tuple[Vector, Vector]]":
    """Each line's axis, as its value at step 0 and its change with each step."""
    whole = (-centre / STEPS, 1 / STEPS)
    rules = [whole, (-centre / width / 4, 1 / width / 4), whole]
    return rules + [(-centre / width - at, 1 / width) for at in EDGE_WIDTHS]


def stiffness_of(factor: "Sequence[float]") -> "Vector":
    """K from its lower triangular factor, row by row. In that form no rounding can make it indefinite."""
    lower = np.zeros((PARAMETERS, PARAMETERS), dtype=FLOAT)
    for row in range(PARAMETERS):
        at = row * (row + 1) // 2
        lower[row, : row + 1] = np.array(factor[at : at + row + 1], dtype=FLOAT)
    stiffness = np.eye(PARAMETERS, dtype=FLOAT)
    stiffness *= LEAST_STIFFNESS
    stiffness += np.dot(lower, lower.transpose())
    return stiffness


def _load_prior(prior: "dict[str, list[float]] | None") -> "tuple[array[int], array[int], int]":
    """The start in Q22, the stiffness in Q26, and the shift of that and the sums that makes it fit."""
    from fixed_tables import m3_prior

    unload("fixed_tables.m3_prior")
    start = array("i", range(PARAMETERS))
    for at, entry in enumerate(prior["start"] if prior else m3_prior.START):
        start[at] = round(max(-_FARTHEST_START, min(_FARTHEST_START, entry)) * _ONE_Q22)
    stiffness = stiffness_of(prior["stiffness"] if prior else m3_prior.STIFFNESS)
    shift = 0
    while np.max(stiffness) >= 4 << shift:
        shift += 1
    words = array("i", range(PARAMETERS * PARAMETERS))
    for at, entry in enumerate(stiffness.flatten()):
        words[at] = round(entry * (1 << 26) / (1 << shift))
        if not at % (PARAMETERS + 1):
            words[at] = max(words[at], _LEAST_DIAGONAL)
    return start, words, shift


class M3(SmoothModel):
    def __init__(self, curve: Curve, prior: "dict[str, list[float]] | None" = None) -> None:
        super().__init__(curve)
        constants: tuple[array[int], array[int], int] = inherited("m3") or _load_prior(prior)
        self._prior, self._stiffness, self._shift = constants
        bequeath("m3", constants)
        self._way = array("i", bytes(8 * PARAMETERS))  # from the start, as `move` has it
        self._lines_q20 = array("i", self._prior)
        self._rows = scratch("H")
        self._sums = scratch("i")  # a square of ROWS, and a row for the step

    def fit(self) -> "Iterator[None]":
        """First the lines alone, which is linear least squares, and then everything."""
        curve = self.curve
        along = array("i", self._prior)  # as `put_lines` takes them
        k = 0
        for level, slope in axes(curve.centre, curve.width):
            along[k], along[k + 1] = round(level * (1 << 21)), min(LARGEST_ENTRY, round(slope * (1 << 27)))
            k += 2
        kept, trial = array("i", bytes(8 * PARAMETERS)), self._way
        cost = self._weigh(kept, along)
        moved = True
        share = 1.0
        effort = 0
        while effort <= MOST_EFFORT:
            if moved:
                size = PARAMETERS if effort else 2 * _RULES
                self._differentiate(size, along)
                promise = self._solve(size, kept)
                is_last = effort and promise < LAST_PROMISE * cost
            yield  # which the rows do not outlast
            held_q18 = move(trial, kept, self._sums, size, round(1024 * share), self._stiffness)
            trial_cost = self._weigh(trial, along) + held_q18 * (16 << self._shift)
            moved = trial_cost < LARGEST_RISE * cost
            if moved:
                kept, trial, cost = trial, kept, trial_cost
                share = min(1.0, 2 * share)  # after a retreat, a whole step would overshoot again
                effort += STEP_EFFORT
            else:
                share *= RETREAT
                effort += 1
            if is_last:
                break
        if not moved:
            self._weigh(kept, along)
        self._way = kept
        self.fitted_error = self._square_error_q22(curve.count) / (curve.count * _ONE_Q22)
        self.whole_error = self._square_error_q22(STEPS) / (STEPS * _ONE_Q22)

    def parameters(self) -> "Vector":
        """Of the last fit."""
        return (np.array(self._prior, dtype=FLOAT) + np.array(self._way[:PARAMETERS], dtype=FLOAT)) / _ONE_Q22

    def values_along(self, first: float, pitch: float, count: int) -> "Vector":
        """Not by the table, whose steps would swamp a third derivative."""
        values_q24 = array("i", bytes(4 * count))
        put_curve(values_q24, self._lines_q20, round(4096 * first), round(4096 * pitch), count)
        return np.array(values_q24, dtype=FLOAT) / (1 << 24)

    def _weigh(self, way: "array[int]", along: "array[int]") -> int:
        """Evaluate the model, so far from the start. Gives its square error."""
        rows, lines = self._rows, self._lines_q20
        put_lines(lines, self._prior, way, along)
        for k in range(0, 2 * _RULES, 2):
            ramp(rows, STEPS * (k + 2), 1, lines[k], lines[k + 1])
        for k in range(2 * _RULES, PARAMETERS, 2):  # a place in the table is in Q14, and has 16 to a unit
            place_q14, step_q14 = (lines[k] >> 2) + (REACH << 18), (lines[k + 1] + 2) >> 2
            lookup_ramp(rows, STEPS * (k + 2), VALUES_Q15, 2 * REACH * STEPS_PER_UNIT, place_q14, step_q14)
        blend(rows, self.curve.words)
        return self._square_error_q22(self.curve.count)

    def _square_error_q22(self, count: int) -> int:
        products(self._rows, count, self._sums, 1)
        return self._sums[0]

    def _differentiate(self, size: int, along: "array[int]") -> None:
        """The products of the residual and the first `size` derivatives, at the parameters last weighed."""
        for k in range(0, size, 2):
            ramp(self._rows, STEPS * (k + 2), 0, along[k] >> 1, (along[k + 1] + 64) >> 7)
        products(self._rows, self.curve.count, self._sums, size + 1)

    def _solve(self, size: int, kept: "array[int]") -> int:
        """Leave Gauss and Newton's step where `move` takes it. Gives the fall in cost that it promises."""
        sums, step_at = self._sums, ROWS * (size + 1) + 1
        shrink(sums, ROWS * (size + 1), self._shift)
        add_prior(sums, kept, size, self._stiffness)
        sums[step_at + size] = ONE_Q28  # more than any promise
        promise = ONE_Q28 - factor(sums, ROWS, 1, size + 2)
        solve_transposed(sums, ROWS, 1, size + 1, step_at, 28 - 22)
        return promise * (4 << self._shift)
