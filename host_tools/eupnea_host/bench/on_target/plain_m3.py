"""M3's fit as anyone would write it in ulab: the yardstick for the firmware's kernels and table.

It has the firmware's model, start, prior, retreat and stopping rule. It yields only so that the caller can
collect between the timed pieces.
"""

from ulab import numpy as np

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_STEPS = 64
_RULES = 3


class PlainM3:
    def __init__(self, method: "dict[str, Any]") -> None:
        self.fitted_error = 0.0
        self._method = method
        self._start = np.array(method["start"])
        self._stiffness = np.array(method["stiffness"])

    def fit(self, levels: "Any", centre: float, width: float) -> "Iterator[None]":
        """`levels` are the curve's expired steps, with its height as 1."""
        method = self._method
        self._levels = levels
        away = np.arange(len(levels), dtype=np.float) - centre
        self._axes = [away / _STEPS, away / (4 * width), away / _STEPS]
        self._axes += [away / width - at for at in method["edge_widths"]]
        parameters = self._start
        cost = self._cost(parameters)
        error = self._square_error
        moved = True
        share = 1.0
        effort = 0
        while effort <= method["most_effort"]:
            yield
            if moved:
                size = len(parameters) if effort else 2 * _RULES  # first the lines alone
                jacobian = self._jacobian(size)
                yield
                normal = np.dot(jacobian, jacobian.transpose()) + self._stiffness[:size, :size]
                pull = np.dot(self._stiffness, parameters - self._start)
                gradient = np.dot(jacobian, self._residual) - pull[:size]
                change = _solve(normal, gradient)
                is_last = effort and np.dot(change, gradient) < method["last_promise"] * cost
                yield
            trial = parameters.copy()
            trial[:size] += change * share
            trial_cost = self._cost(trial)
            moved = trial_cost < method["largest_rise"] * cost
            if moved:
                parameters, cost, error = trial, trial_cost, self._square_error
                share = min(1.0, 2 * share)
                effort += method["step_effort"]
            else:
                share *= method["retreat"]
                effort += 1
            if is_last:
                break
        self.fitted_error = error / len(levels)

    def _cost(self, parameters: "Any") -> float:
        lines = [parameters[2 * k] + parameters[2 * k + 1] * axis for k, axis in enumerate(self._axes)]
        # exp(60) still fits a 32-bit float.
        edges = [1 / (1 + np.exp(np.minimum(-line, 60.0))) for line in lines[_RULES:]]
        firing = [edges[0], edges[1] * edges[2], edges[3]]
        total = firing[0] + firing[1] + firing[2]
        weights = [each / total for each in firing]
        fitted = weights[0] * lines[0] + weights[1] * lines[1] + weights[2] * lines[2]
        self._lines, self._edges, self._weights, self._fitted = lines, edges, weights, fitted
        self._residual = self._levels - fitted
        self._square_error = float(np.dot(self._residual, self._residual))
        away = parameters - self._start
        return self._square_error + float(np.dot(np.dot(self._stiffness, away), away))

    def _jacobian(self, size: int) -> "Any":
        """At the parameters last costed, with a row for each."""
        jacobian = np.zeros((size, len(self._levels)))
        for k in range(size // 2):
            if k < _RULES:
                by_level = self._weights[k]
            else:
                rule = (k - _RULES + 1) // 2
                pull = self._lines[rule] - self._fitted
                by_level = self._weights[rule] * (1 - self._edges[k - _RULES]) * pull
            jacobian[2 * k] = by_level
            jacobian[2 * k + 1] = by_level * self._axes[k]
        return jacobian


def _solve(matrix: "Any", right: "Any") -> "Any":
    """By Cholesky's method. ulab's solver for that is in `ulab.scipy`, which some images lack."""
    lower = np.linalg.cholesky(matrix)
    upper = lower.transpose()
    between, result = np.zeros(len(right)), np.zeros(len(right))
    for k in range(len(right)):
        between[k] = (right[k] - np.dot(lower[k], between)) / lower[k, k]
    for k in range(len(right) - 1, -1, -1):
        result[k] = (between[k] - np.dot(upper[k], result)) / upper[k, k]
    return result
