"""The methods that a board does not run. Each shares the firmware's curve and derived variables."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from eupnea.kernels.curve import STEPS
from eupnea.kernels.scan import OFFSET
from eupnea.measure.capnogram.curve import ONE_Q14, Curve
from eupnea.measure.capnogram.derived import SmoothModel
from eupnea_host.methods.capnogram import anfis
from eupnea_host.methods.capnogram.anfis import Array
from eupnea_host.methods.capnogram.clustering import subtractive_centres

STEP_AXIS = np.arange(STEPS, dtype=float)
_RADIUS = 0.3
_UNIT_STEPS = 6.4  # in tenths of a breath, a sigmoid's steepness and centre move alike down a gradient
_EPOCHS = 150
_RIDGE = 1e-9


def levels(curve: Curve) -> Array:
    """Its 64 steps, with its height as 1."""
    return np.asarray((np.array(curve.words, dtype=float) - OFFSET) / ONE_Q14)


class _DesktopModel(SmoothModel):
    def fit(self) -> Iterator[None]:
        target, count = levels(self.curve), self.curve.count
        self._fit(STEP_AXIS[:count], target[:count])
        squares = (self.values(STEP_AXIS) - target) ** 2
        self.whole_error, self.fitted_error = float(squares.mean()), float(squares[:count].mean())
        yield

    def values_along(self, first: float, pitch: float, count: int) -> Array:
        return self.values(first + pitch * np.arange(count))

    def values(self, steps: Array) -> Array:
        raise NotImplementedError

    def _fit(self, steps: Array, target: Array) -> None:
        raise NotImplementedError


class Lma(_DesktopModel):
    """FA-LMA: a baseline and two logistic curves (eq. 5 and 6), by Levenberg-Marquardt.

    The paper misprints the exponents, which are -(t - x4) / x5 and -(t - x6) / x7.
    """

    def _fit(self, steps: Array, target: Array) -> None:
        centre, width = self.curve.centre, self.curve.width
        start = [0, 1.1, 0.7, centre, np.log(width), centre + 3 * width, np.log(4 * width)]
        fitted = least_squares(lambda x: _two_logistics(x, steps) - target, start, method="lm", max_nfev=1600)
        self._x = fitted.x

    def values(self, steps: Array) -> Array:
        return _two_logistics(self._x, steps.astype(float))


def _two_logistics(x: Array, steps: Array) -> Array:
    """x5 and x7 are held as logarithms, so that they stay positive."""
    first, second = (expit((steps - x[k]) / np.exp(np.clip(x[k + 1], -9, 9))) for k in (3, 5))
    return np.asarray(x[0] + (x[1] - x[0]) * (x[2] * first + (1 - x[2]) * second))


class FuzzyModel(_DesktopModel):
    _lines: Array

    def log_firing(self, x: Array) -> Array:
        raise NotImplementedError

    def values(self, steps: Array) -> Array:
        x = _tenths(steps)
        return np.asarray(anfis.blend(self.log_firing(x), self._lines, x)[0])

    def memberships(self, steps: Array) -> Array:
        return np.asarray(np.exp(self.log_firing(_tenths(steps))[0]))


class M1(FuzzyModel):
    """A Gaussian on each cluster (eq. 1), and lines by least squares."""

    def _fit(self, steps: Array, target: Array) -> None:
        x = _tenths(steps)
        self._centres, self._sigma = _clusters(x[0], target)
        self._lines = anfis.best_lines(self.log_firing(x), x, target[None], np.ones_like(x), _RIDGE)

    def log_firing(self, x: Array) -> Array:
        return -(((x[:, None] - self._centres[:, None]) / self._sigma) ** 2) / 2


class M2(FuzzyModel):
    """A pair of sigmoids on each cluster, and then ANFIS."""

    def _fit(self, steps: Array, target: Array) -> None:
        x = _tenths(steps)
        start = self._first_premises(x[0], target)
        self._premises, self._lines = anfis.train(start, x, target[None], np.ones_like(x), _EPOCHS, _RIDGE)

    def _first_premises(self, x: Array, target: Array) -> Array:
        centres, sigma = _clusters(x, target)
        half_width = np.sqrt(2 * np.log(2)) * sigma
        # Each sigmoid passes a half where M1's Gaussian does, and as steeply.
        return anfis.sigmoid_pairs(centres, half_width, 2 * half_width / sigma**2)

    def log_firing(self, x: Array) -> Array:
        return anfis.log_memberships(self._premises, x)


class FreeM3(M2):
    """M3 as the paper has it: a grid of three rules and ANFIS on each breath, with nothing to hold them."""

    def _first_premises(self, x: Array, target: Array) -> Array:
        return anfis.grid(x[0], x[-1], 3)


def _tenths(steps: Array) -> Array:
    return np.asarray(steps[None].astype(float) / _UNIT_STEPS)


def _clusters(x: Array, target: Array) -> tuple[Array, float]:
    """Their centres in volume, and the sigma of a Gaussian that falls off as their potential does."""
    rows = subtractive_centres(np.column_stack([x, target]), _RADIUS)
    return np.sort(x[rows]), float(_RADIUS * np.ptp(x) / np.sqrt(8))


DESKTOP_MODELS: dict[str, Callable[[Curve], SmoothModel]] = {"m2": M2, "m1": M1, "lma": Lma}
