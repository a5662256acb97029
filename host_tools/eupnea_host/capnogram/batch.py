"""The board's M3 on many curves at once, in floats, as training needs it. A test holds the two together."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from eupnea.capnogram.curve import Curve
from eupnea.capnogram.derived import CREST_SHARE, FIRST_WIDTHS, PITCH_WIDTHS, POINTS
from eupnea.capnogram.m3 import MOST_STEPS, RETREAT, axes
from eupnea_host.capnogram.anfis import Array
from eupnea_host.capnogram.models import STEP_AXIS, levels

PARAMETERS = 14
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
    used = batch.used

    def weigh(parameters: Array) -> tuple[Array, Array, Array]:
        values, derivatives = evaluate(batch, parameters, STEP_AXIS)
        residuals, derivatives = (batch.levels - values) * used, derivatives * used[:, None]
        pull = (parameters - start) @ stiffness
        cost = (residuals**2).sum(axis=1) + (pull * (parameters - start)).sum(axis=1)
        normal = derivatives @ derivatives.transpose(0, 2, 1) + stiffness
        return cost, normal, derivatives @ residuals[..., None] - pull[..., None]

    parameters = np.tile(start, (len(batch), 1))
    cost, normal, gradient = weigh(parameters)
    share = np.ones((len(batch), 1))
    for step in range(1 + MOST_STEPS):
        size = PARAMETERS if step else 6
        trial = parameters.copy()
        trial[:, :size] += share * np.linalg.solve(normal[:, :size, :size], gradient[:, :size])[..., 0]
        outcome = weigh(trial)
        better = outcome[0] < cost
        for kept, new in zip((parameters, cost, normal, gradient), (trial, *outcome), strict=True):
            kept[better] = new[better]
        share = np.where(better[:, None], 1, RETREAT * share)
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
