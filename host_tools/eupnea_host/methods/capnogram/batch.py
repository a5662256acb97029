"""The board's M3 on many curves at once, in floats, as training needs it. A test holds the two together."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.derived import CREST_SHARE, FIRST_WIDTHS, PITCH_WIDTHS, POINTS
from eupnea.measure.capnogram.m3 import LARGEST_RISE, LAST_PROMISE, MOST_EFFORT, RETREAT, STEP_EFFORT, axes
from eupnea_host.methods.capnogram.anfis import Array
from eupnea_host.methods.capnogram.models import STEP_AXIS, levels

PARAMETERS = 14
_LINES = 6  # the first parameters, which are the rules' own
_RULE_OF_EDGE = [0, 1, 1, 2]


@dataclass(frozen=True)
class Batch:
    """A row for each curve. Volume is in steps, and a curve's height is 1."""

    levels: Array
    centre: Array
    width: Array
    end: Array
    height_mmhg: Array

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> "Batch":
        numbers = np.array([[c.centre, c.width, c.end(), c.height_mmhg] for c in curves])
        return cls(np.array([levels(curve) for curve in curves]), *numbers.T[..., None])

    def __len__(self) -> int:
        return len(self.levels)

    def rows(self, which: NDArray[np.intp]) -> "Batch":
        return Batch(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def used(self) -> Array:
        return (self.end > STEP_AXIS).astype(float)


def lines_and_axes(batch: Batch, parameters: Array, steps: Array) -> tuple[Array, Array]:
    """The three rules' lines and the four edges' arguments, and the axis of each."""
    along = np.stack([level + slope * steps for level, slope in axes(batch.centre, batch.width)], axis=1)
    return parameters[:, 0::2, None] + parameters[:, 1::2, None] * along, along


def memberships(lines: Array) -> Array:
    edges = expit(lines[:, 3:])
    return np.stack([edges[:, 0], edges[:, 1] * edges[:, 2], edges[:, 3]], axis=1)


def evaluate(batch: Batch, parameters: Array, steps: Array) -> tuple[Array, Array]:
    """The fitted values, and their derivatives as curves by parameters by steps."""
    lines, along = lines_and_axes(batch, parameters, steps)
    firing = memberships(lines) + 1e-12
    shares = firing / firing.sum(axis=1, keepdims=True)
    values = (shares * lines[:, :3]).sum(axis=1)
    pulls = shares[:, _RULE_OF_EDGE] * expit(-lines[:, 3:]) * (lines[:, _RULE_OF_EDGE] - values[:, None])
    by_level = np.concatenate([shares, pulls], axis=1)
    return values, np.stack([by_level, by_level * along], axis=2).reshape(len(batch), PARAMETERS, -1)


def fit(batch: Batch, start: Array, stiffness: Array) -> tuple[Array, Array]:
    """The parameters, and the matrix of the normal equations that hold them there."""

    def weigh(curves: Batch, parameters: Array) -> tuple[Array, Array, Array]:
        values, derivatives = evaluate(curves, parameters, STEP_AXIS)
        residuals, derivatives = (curves.levels - values) * curves.used, derivatives * curves.used[:, None]
        pull = (parameters - start) @ stiffness
        cost = (residuals**2).sum(axis=1) + (pull * (parameters - start)).sum(axis=1)
        normal = derivatives @ derivatives.transpose(0, 2, 1) + stiffness
        return cost, normal, derivatives @ residuals[..., None] - pull[..., None]

    parameters = np.tile(start, (len(batch), 1))
    _, normal, gradient = weigh(batch, parameters)
    parameters[:, :_LINES] += np.linalg.solve(normal[:, :_LINES, :_LINES], gradient[:, :_LINES])[..., 0]
    cost, normal, gradient = weigh(batch, parameters)
    share, effort = np.ones(len(batch)), np.full(len(batch), STEP_EFFORT)
    going = np.arange(len(batch))
    while len(going):
        change = np.linalg.solve(normal[going], gradient[going])
        is_last = (change * gradient[going]).sum(axis=(1, 2)) < LAST_PROMISE * cost[going]
        trial = parameters[going] + share[going, None] * change[..., 0]
        outcome = weigh(batch.rows(going), trial)
        moved = outcome[0] < LARGEST_RISE * cost[going]
        for kept, new in zip((parameters, cost, normal, gradient), (trial, *outcome), strict=True):
            kept[going[moved]] = new[moved]
        share[going] = np.minimum(1, share[going] * np.where(moved, 2, RETREAT))
        effort[going] += np.where(moved, STEP_EFFORT, 1)
        going = going[~is_last & (effort[going] <= MOST_EFFORT)]
    return parameters, normal


def landmarks(batch: Batch, parameters: Array) -> tuple[Array, Array]:
    """Points A and B, as columns."""
    pitch = PITCH_WIDTHS * batch.width
    first = batch.centre + FIRST_WIDTHS * batch.width
    steps = first + pitch * np.arange(POINTS)
    slopes = np.diff(evaluate(batch, parameters, steps)[0])
    inside = steps[:, 1:] <= batch.end
    steepest = _peak(slopes, inside)
    places = np.arange(POINTS - 3)
    thirds = np.diff(slopes, 2) * (inside[:, 2:] & (places >= steepest // 1))
    weights = np.maximum(1e-15, thirds - CREST_SHARE * thirds.max(axis=1, keepdims=True))
    bend = (weights @ places / weights.sum(axis=1))[:, None]
    return first + (steepest + 0.5) * pitch, first + (bend + 1.5) * pitch


def _peak(values: Array, allowed: NDArray[np.bool_]) -> Array:
    at = np.where(allowed, values, -np.inf).argmax(axis=1, keepdims=True).clip(1, values.shape[1] - 2)
    before, top, after = (np.take_along_axis(values, at + k, axis=1) for k in (-1, 0, 1))
    return np.asarray(
        at + np.clip((after - before) / np.maximum(1e-15, 4 * top - 2 * before - 2 * after), -1, 1)
    )
