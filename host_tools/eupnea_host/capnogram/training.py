"""Learns M3's prior: where each fit starts, and the stiffness that holds it there. It needs no truth.

1. ANFIS moves a grid of memberships, placed by each breath's phase II, to suit all the breaths at once.
2. Each breath is fitted loosely, and the spread of those fits gives a first stiffness (empirical Bayes).
3. Start and stiffness are tuned so that noisy copies of a breath give the values of the breath itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eupnea.capnogram.curve import Curve
from eupnea.capnogram.derived import PITCH_WIDTHS
from eupnea.capnogram.m3 import EDGE_WIDTHS, LEAST_STIFFNESS, stiffness_of
from eupnea.kernels.curve import STEPS
from eupnea_host.capnogram import anfis
from eupnea_host.capnogram.anfis import Array
from eupnea_host.capnogram.batch import PARAMETERS, Batch, evaluate, fit, landmarks
from eupnea_host.capnogram.models import STEP_AXIS

Prior = dict[str, list[float]]  # the setting `m3_prior`

_MOST_CURVES = 1500
_GRID_WIDTHS = 2.4
_EPOCHS = 60
_RIDGE = 1e-2
_SPREAD_ROUNDS = 40
_TYPICAL_HEIGHT_MMHG = 36
_NOISE_MMHG = 0.4  # in a step, from a sensor with 0.5 mmHg in a sample
_PACE = 1
_MINIBATCH = 200
_FLOOR = LEAST_STIFFNESS * np.eye(PARAMETERS)

# The sizes of error that cost the same. Two copies get opposite noise: they differ by scatter, and
# their mean shows bias.
_VDAW_SCATTER, _VDAW_BIAS = 0.003, 0.01
_S3_SCATTER, _S3_BIAS = 0.07, 0.012
_FLATTEST_S3 = 0.005 / STEPS  # an error in a flatter plateau counts as one in this
_MSE_MMHG2 = 0.04


@dataclass(frozen=True)
class Reference:
    """What each breath says when it is barely held."""

    vdaw_steps: Array
    s3: Array


def train(curves: Sequence[Curve], base: Prior | None, rounds: int = 120) -> Prior:
    """Step 3 goes on from `base` if there is one: a few subjects cannot teach the whole range of shapes."""
    rng = np.random.default_rng(0)
    batch = Batch.of([curves[k] for k in np.sort(rng.permutation(len(curves))[:_MOST_CURVES])])
    start, precision, noise = _spread(batch, _shared_memberships(batch))
    reference = _reference(batch, fit(batch, start, precision * noise + _FLOOR / 100)[0])
    factor = np.linalg.cholesky(precision).astype(float) * _NOISE_MMHG / _TYPICAL_HEIGHT_MMHG
    if base:
        start, factor = np.array(base["start"]), np.linalg.cholesky(stiffness_of(base["stiffness"]).astype(float))
    start, factor = _tune(batch, reference, start, factor, rounds, rng)
    numbers = {"start": start, "stiffness": factor[np.tril_indices(PARAMETERS)]}
    return {name: (np.clip(values, -100, 100).round(4) + 0.0).tolist() for name, values in numbers.items()}


def _shared_memberships(batch: Batch) -> Array:
    """Step 1, as the board's 14 parameters."""
    premises = anfis.grid(-_GRID_WIDTHS, _GRID_WIDTHS, 3)
    premises[0, 1], premises[2, 3] = -1e3, 1e3  # the outer flanks lie beyond every breath
    widths = (STEP_AXIS - batch.centre) / batch.width
    premises, lines = anfis.train(premises, widths, batch.levels, batch.used, _EPOCHS, _RIDGE)
    whole = STEPS / batch.width
    lines[..., 1] *= np.hstack([whole, np.full_like(whole, 4), whole])
    steepness, centres = premises.reshape(6, 2)[1:5].T
    edges = np.column_stack([steepness * (np.array(EDGE_WIDTHS) - centres), steepness])
    return np.concatenate([np.median(lines, axis=0).ravel(), edges.ravel()])


def _spread(batch: Batch, start: Array) -> tuple[Array, Array, float]:
    """Step 2: the mean of the fits, the inverse of their covariance, and the variance of what they leave."""
    precision, noise = np.diag([10.0] * 6 + [4.0] * 8), 1e-4
    for _ in range(_SPREAD_ROUNDS):
        parameters, normal = fit(batch, start, precision * noise + _FLOOR / 100)
        residuals = (batch.levels - evaluate(batch, parameters, STEP_AXIS)[0]) * batch.used
        noise = max(1e-7, float(np.median((residuals**2).mean(axis=1))))
        start = parameters.mean(axis=0)
        # Each fit's own uncertainty counts, and a floor keeps a few alike breaths from freezing the prior.
        covariance = np.cov(parameters.T) + noise * np.linalg.inv(normal).mean(axis=0)
        precision = np.linalg.inv(covariance + 1e-4 * np.eye(PARAMETERS))
    return start, precision, noise


def _reference(batch: Batch, parameters: Array) -> Reference:
    interface, bend = landmarks(batch, parameters)
    # SIII from the steps themselves, so that the model's own bias is no part of what it is taught.
    middle, reach = (bend + batch.end) / 2, np.maximum(1.5, (batch.end - bend) / 6)
    weights = np.clip(reach + 0.5 - abs(STEP_AXIS - middle), 0, 1)
    away = STEP_AXIS - np.average(STEP_AXIS * np.ones_like(weights), 1, weights, keepdims=True)
    s3 = (weights * away * batch.levels).sum(axis=1) / (weights * away**2).sum(axis=1)
    return Reference(interface[:, 0] + 0.5, s3)


def _tune(
    batch: Batch,
    reference: Reference,
    start: Array,
    first_factor: Array,
    rounds: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Step 3, by Adam. The factor is the first one times a triangle, so that all its terms move alike."""
    below = np.tril(np.ones((PARAMETERS, PARAMETERS)), -1)
    # The rows: the start, the logarithm of each row's scale, and then the triangle.
    weights = np.vstack([start, np.zeros(PARAMETERS), np.eye(PARAMETERS)])
    rates = np.vstack([[0.01] * 6 + [0.04] * 8, [0.08] * PARAMETERS, 0.04 * below])
    mean, square = np.zeros_like(weights), np.zeros_like(weights)
    for done in range(rounds):
        scales = np.exp(weights[1])[:, None]
        factor = first_factor @ (scales * weights[2:])
        which = np.tile(rng.integers(len(batch), size=_MINIBATCH), 2)
        clean = batch.rows(which)
        noise_mmhg = rng.normal(0, _NOISE_MMHG, (_MINIBATCH, STEPS))
        noisy = clean.levels + np.vstack([noise_mmhg, -noise_mmhg]) / clean.height_mmhg
        wanted = Reference(reference.vdaw_steps[which], reference.s3[which])
        by_start, by_factor = prior_gradient(clean, noisy, wanted, weights[0], factor)
        by_triangle = first_factor.T @ by_factor * scales
        gradient = np.vstack([by_start, (by_triangle * weights[2:]).sum(axis=1), by_triangle])
        mean += 0.2 * (gradient - mean)
        square += 0.02 * (gradient**2 - square)
        step = mean / (1 - 0.8 ** (done + 1)) / (np.sqrt(square / (1 - 0.98 ** (done + 1))) + 1e-12)
        weights -= _PACE * rates * step * (1 - done / rounds)
    return weights[0], first_factor @ (np.exp(weights[1])[:, None] * weights[2:])


def prior_gradient(
    clean: Batch, noisy: Array, wanted: Reference, start: Array, factor: Array
) -> tuple[Array, Array]:
    """Of the loss, in the start and the factor: a fit moves with its prior as its normal equations say."""
    stiffness = factor @ factor.T + _FLOOR
    parameters, normal = fit(replace(clean, levels=noisy), start, stiffness)
    moves = np.linalg.solve(normal, loss_and_gradient(clean, wanted, parameters)[1][..., None])[..., 0]
    sizes = np.linalg.norm(moves @ stiffness, axis=1, keepdims=True) + 1e-30
    moves *= np.minimum(1, 3 * np.median(sizes) / sizes)  # one odd breath must not steer
    by_stiffness = -moves.T @ (parameters - start)
    return moves.sum(axis=0) @ stiffness, (by_stiffness + by_stiffness.T) @ factor


def loss_and_gradient(clean: Batch, wanted: Reference, parameters: Array) -> tuple[float, Array]:
    """In each fit's parameters, with point B held. The second half of the batch is the first one again."""
    interface, bend = landmarks(clean, parameters)
    pitch, third = PITCH_WIDTHS * clean.width, np.maximum(1, (clean.end - bend) / 3)
    around = interface + pitch * np.array([-1, 0, 1, -1.5, -0.5, 0.5, 1.5])
    values, by = evaluate(clean, parameters, np.hstack([around, bend + third, bend + 2 * third]))
    # A is where the second derivative is 0, so it moves by that one's change over the third derivative.
    third_difference = np.minimum(-2e-4, np.diff(values[:, 3:7], 3))
    vdaw_by = -np.diff(by[..., :3], 2)[..., 0] * pitch / third_difference
    vdaw_size = np.maximum(1, wanted.vdaw_steps)
    vdaw_error = (interface[:, 0] + 0.5 - wanted.vdaw_steps) / vdaw_size
    vdaw_loss, by_vdaw = _pair_loss(vdaw_error, _VDAW_SCATTER, _VDAW_BIAS)

    s3_size = abs(wanted.s3) + _FLATTEST_S3
    s3_error = ((values[:, 8] - values[:, 7]) / third[:, 0] - wanted.s3) / s3_size
    s3_loss, by_s3 = _pair_loss(s3_error, _S3_SCATTER, _S3_BIAS)

    fitted, fitted_by = evaluate(clean, parameters, STEP_AXIS)
    scale = _TYPICAL_HEIGHT_MMHG**2 / _MSE_MMHG2 / STEPS
    residuals = (fitted - clean.levels) * clean.used
    misfit = np.sqrt(1 + scale * (residuals**2).sum(axis=1, keepdims=True))

    gradient = (by_vdaw / vdaw_size)[:, None] * vdaw_by
    gradient += (by_s3 / s3_size)[:, None] * (by[..., 8] - by[..., 7]) / third
    gradient += 2 * scale * (fitted_by @ residuals[..., None])[..., 0] / misfit
    return vdaw_loss + s3_loss + 2 * float(misfit.sum()), gradient


def _pair_loss(errors: Array, scatter: float, bias: float) -> tuple[float, Array]:
    """Squares that turn linear beyond two sizes, so that a few bad references do little harm."""
    first, second = np.split(errors, 2)
    apart, together = (first - second) / (2 * scatter), (first + second) / (2 * bias)
    roots = np.sqrt(1 + apart**2 / 4), np.sqrt(1 + together**2 / 4)
    by_apart, by_together = apart / roots[0] / (2 * scatter), together / roots[1] / (2 * bias)
    return 4 * float(np.sum(roots)), np.concatenate([by_together + by_apart, by_together - by_apart])
