"""First-order Takagi-Sugeno systems of one input, and Jang's hybrid rule (ANFIS) that trains them.

Arrays of samples have a row for each curve. All the curves share the memberships, and each has its own lines.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit, softmax

Array = NDArray[np.float64]

_FIRST_STEP = 0.1
_SMALLEST_STEP = 1e-5


def sigmoid_pairs(centres: Array, half_widths: Array | float, steepness: Array | float) -> Array:
    """Premises for memberships that are a half at each centre ± its half width: a, c, a, c for each rule."""
    parts = np.broadcast_arrays(steepness, centres - half_widths, -steepness, centres + half_widths)
    return np.column_stack(parts).astype(float)


def grid(low: float, high: float, rules: int) -> Array:
    """Premises that share the range evenly and cross at a half."""
    pitch = (high - low) / (rules - 1)
    return sigmoid_pairs(np.linspace(low, high, rules), pitch / 2, 8 / pitch)


def log_memberships(premises: Array, x: Array) -> Array:
    """Each rule's product of two sigmoids (Scandurra et al., eq. 2 and 3), as curves by rules by samples."""
    return np.asarray(log_expit(_arguments(premises, x)).sum(axis=2))


def blend(log_firing: Array, lines: Array, x: Array) -> Array:
    """The lines, weighted by their normalised firing strengths (eq. 4). Logarithms avoid 0/0 far out."""
    return np.asarray((softmax(log_firing, axis=1) * _outputs(lines, x)).sum(axis=1))


def best_lines(log_firing: Array, x: Array, y: Array, used: Array, ridge: float) -> Array:
    """The forward pass: each curve's lines by least squares, as curves by rules by level and slope."""
    shares = softmax(log_firing, axis=1) * used[:, None]
    design = np.stack([shares, shares * x[:, None]], axis=2).reshape(len(x), -1, x.shape[1])
    normal = design @ design.transpose(0, 2, 1) + ridge * np.eye(design.shape[1])
    return np.asarray(np.linalg.solve(normal, design @ y[..., None]).reshape(len(x), -1, 2))


def error_and_gradient(premises: Array, lines: Array, x: Array, y: Array, used: Array) -> tuple[float, Array]:
    """The backward pass: the sum of squared errors, and its gradient in the premises with the lines held."""
    arguments = _arguments(premises, x)
    shares = softmax(log_expit(arguments).sum(axis=2), axis=1)
    outputs = _outputs(lines, x)
    fitted = (shares * outputs).sum(axis=1)
    errors = (fitted - y) * used
    by_log_firing = 2 * errors[:, None] * shares * (outputs - fitted[:, None])
    by_argument = by_log_firing[:, :, None] * expit(-arguments)
    steepness, centres = premises[:, 0::2], premises[:, 1::2]
    gradient = np.empty_like(premises)
    gradient[:, 0::2] = (by_argument * (x[:, None, None] - centres[..., None])).sum(axis=(0, 3))
    gradient[:, 1::2] = -steepness * by_argument.sum(axis=(0, 3))
    return float((errors**2).sum()), gradient


def train(premises: Array, x: Array, y: Array, used: Array, epochs: int, ridge: float) -> tuple[Array, Array]:
    """The premises and the lines. Each epoch steps down the gradient, farther if the last step helped."""

    def both_passes(trial: Array) -> tuple[float, Array, Array]:
        lines = best_lines(log_memberships(trial, x), x, y, used, ridge)
        error, gradient = error_and_gradient(trial, lines, x, y, used)
        return error + ridge * float((lines**2).sum()), gradient, lines

    cost, gradient, lines = both_passes(premises)
    step = _FIRST_STEP
    for _ in range(epochs):
        if step < _SMALLEST_STEP or not gradient.any():
            break
        trial = premises - step * gradient / np.linalg.norm(gradient)
        outcome = both_passes(trial)
        if outcome[0] < cost:
            premises, (cost, gradient, lines) = trial, outcome
            step *= 1.2
        else:
            step /= 2
    return premises, lines


def _arguments(premises: Array, x: Array) -> Array:
    """Of the sigmoids, as curves by rules by the two sides by samples."""
    return premises[:, 0::2, None] * (x[:, None, None] - premises[:, 1::2, None])


def _outputs(lines: Array, x: Array) -> Array:
    return lines[..., :1] + lines[..., 1:] * x[:, None]
