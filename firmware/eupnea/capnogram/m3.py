"""M3: three Takagi-Sugeno rules, one for each phase, fitted by Gauss-Newton steps.

    f = (m1 L1 + m2 L2 + m3 L3) / (m1 + m2 + m3)

Each L is a line and each m a product of two sigmoids. The outer flanks of m1 and m3 lie beyond the
breath, where they are 1, so four edges remain. An edge's argument is a line too, which makes the model
seven lines and 14 parameters: a level and a slope for each, over an axis of its own.

The cost is the squared error plus d' K d, where d is the way from the trained start and K the stiffness.
"""

from array import array

from eupnea.capnogram.curve import Curve
from eupnea.capnogram.derived import SmoothModel
from eupnea.compat import TYPE_CHECKING, const
from eupnea.kernels import sugeno
from eupnea.kernels.curve import STEPS
from eupnea.kernels.lookup import bounded, tabulate
from eupnea.kernels.sugeno import LINE_LIMIT_Q20, RESIDUAL_ROW, ROWS, SLOPE_LIMIT_Q20
from eupnea.modules import unload
from eupnea.numeric import FLOAT, np
from eupnea.solver import solve_positive
from fixed_tables import sigmoid

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from eupnea.numeric import Vector

# Where each edge's axis is 0, in widths from phase II's centre. Stored priors depend on these and the axes.
EDGE_WIDTHS = (-1.2, -1.2, 1.2, 1.2)
LEAST_STIFFNESS = 1e-4  # keeps the equations solvable in 32-bit floats
_RULES = const(3)
_PARAMETERS = const(14)
MOST_STEPS = const(7)
RETREAT = 0.35  # of a step that made things worse
_SMALLEST_GAIN = 0.01  # of the cost; a step that gains less is the last
_Q20 = 1048576.0
_PER_Q22 = 1 / 4194304


def axes(centre: "Vector", width: "Vector") -> "list[tuple[Vector, Vector]]":
    """Each line's axis, as its value at step 0 and its change with each step."""
    whole = (-centre / STEPS, 1 / STEPS)
    rules = [whole, (-centre / width / 4, 1 / width / 4), whole]
    return rules + [(-centre / width - at, 1 / width) for at in EDGE_WIDTHS]


def stiffness_of(factor: "Sequence[float]") -> "Vector":
    """K from its lower triangular factor, row by row. In that form no rounding can make it indefinite."""
    lower = np.zeros((_PARAMETERS, _PARAMETERS), dtype=FLOAT)
    for row in range(_PARAMETERS):
        at = row * (row + 1) // 2
        lower[row, : row + 1] = np.array(factor[at : at + row + 1], dtype=FLOAT)
    return np.dot(lower, lower.transpose()) + np.eye(_PARAMETERS, dtype=FLOAT) * LEAST_STIFFNESS


class M3(SmoothModel):
    def __init__(self, curve: Curve, prior: "dict[str, list[float]] | None" = None) -> None:
        from fixed_tables import m3_prior

        super().__init__(curve)
        self._prior = np.array(prior["start"] if prior else m3_prior.START, dtype=FLOAT)
        self._stiffness = stiffness_of(prior["stiffness"] if prior else m3_prior.STIFFNESS)
        unload("fixed_tables.m3_prior")
        self.parameters = self._prior
        self._axes: list[tuple[float, float]] = []
        self._rows = array("H", bytes(2 * ROWS * STEPS))
        self._edges_q15 = array("H", bytes(2 * 4 * STEPS))
        self._lines = array("H", bytes(2 * _RULES * STEPS))
        self._sums_q22 = array("i", bytes(4 * ROWS * ROWS))

    def fit(self) -> "Iterator[None]":
        yield from self._descend()
        yield
        self._evaluate(self.parameters)
        self.whole_error = self._square_error(STEPS) / STEPS
        self.fitted_error = self._square_error(self.curve.count) / self.curve.count

    def _descend(self) -> "Iterator[None]":
        """First the lines alone, which is linear least squares, and then everything."""
        self._axes = axes(self.curve.centre, self.curve.width)
        self.parameters = self._prior
        cost = self._cost(self._prior)
        moved = True
        for step in range(1 + MOST_STEPS):
            yield
            if moved:
                size = _PARAMETERS if step else 2 * _RULES
                yield from self._differentiate(size)
                normal, gradient = self._normal_equations(size)
                yield
                change = np.zeros(size, dtype=FLOAT)
                yield from solve_positive(normal, gradient, change)
                yield
                if step and np.dot(change, gradient) < _SMALLEST_GAIN * cost:
                    return  # that is the most that the step could gain
            trial = self.parameters.copy()
            trial[:size] += change
            gain = cost - self._cost(trial)
            moved = gain > 0 or not step
            if not moved:
                change *= RETREAT
                continue
            self.parameters = trial
            cost -= gain
            if step and gain < _SMALLEST_GAIN * cost:
                return

    def values(self, steps: "Vector") -> "Vector":
        """The fitted curve anywhere. In floats, because a table's steps would swamp a third derivative."""
        lines = [steps * slope + level for level, slope in self._over_steps(self.parameters)]
        # exp(60) still fits a 32-bit float.
        edges = [1 / (1 + np.exp(np.minimum(-line, 60.0))) for line in lines[_RULES:]]
        middle = edges[1] * edges[2]
        return (edges[0] * lines[0] + middle * lines[1] + edges[3] * lines[2]) / (
            edges[0] + middle + edges[3]
        )

    def _over_steps(self, parameters: "Vector") -> "list[tuple[float, float]]":
        """Each line as its value at step 0 and its change with each step."""
        flat = parameters.tolist()
        return [
            (flat[2 * k] + flat[2 * k + 1] * a[0], flat[2 * k + 1] * a[1]) for k, a in enumerate(self._axes)
        ]

    def _evaluate(self, parameters: "Vector") -> None:
        for k, (level, slope) in enumerate(self._over_steps(parameters)):
            if k < _RULES:
                level_q20 = bounded(level * _Q20, LINE_LIMIT_Q20)
                sugeno.ramp(self._lines, k * STEPS, level_q20, bounded(slope * _Q20, SLOPE_LIMIT_Q20))
            else:
                tabulate(self._edges_q15, (k - _RULES) * STEPS, STEPS, sigmoid, level, slope)
        sugeno.blend(self._rows, self._edges_q15, self._lines, self.curve.words)

    def _square_error(self, count: int) -> float:
        sugeno.products(self._sums_q22, self._rows, RESIDUAL_ROW, RESIDUAL_ROW, count)
        return self._sums_q22[-1] * _PER_Q22

    def _cost(self, parameters: "Vector") -> float:
        self._evaluate(parameters)
        away = parameters - self._prior
        return self._square_error(self.curve.count) + float(np.dot(np.dot(self._stiffness, away), away))

    def _differentiate(self, size: int) -> "Iterator[None]":
        """The products of the first `size` derivatives and the residual, at the parameters last evaluated."""
        for k in range(size // 2):
            level, slope = self._axes[k]
            level_q20 = bounded(level * _Q20, LINE_LIMIT_Q20)
            sugeno.times_ramp(self._rows, 2 * k, level_q20, bounded(slope * _Q20, SLOPE_LIMIT_Q20))
        for row in range(size):
            sugeno.products(self._sums_q22, self._rows, row, 0, self.curve.count)
            if row == 9:  # half of the work
                yield
        sugeno.products(self._sums_q22, self._rows, RESIDUAL_ROW, 0, self.curve.count)
        yield

    def _normal_equations(self, size: int) -> "tuple[Vector, Vector]":
        sums = np.array(self._sums_q22, dtype=FLOAT).reshape((ROWS, ROWS))
        sums *= _PER_Q22
        pull = np.dot(self._stiffness, self.parameters - self._prior)
        return sums[:size, :size] + self._stiffness[:size, :size], sums[RESIDUAL_ROW, :size] - pull[:size]
