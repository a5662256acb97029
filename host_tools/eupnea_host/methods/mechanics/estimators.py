"""Each method gives a breath's static pressure as a function of volume. Equations are Nakamichi et al.'s."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from eupnea.core.channels import RATE_HZ
from eupnea_host.methods.mechanics.loops import Loop, Values

Curve = Callable[[Values], Values]
_WINDOW_SAMPLES = 20
_K1, _K2, _P_EEA = 1, 2, 6  # places in the paper's theta


def memberships(volumes_ml: Values, sets_ml: Values) -> Values:
    """A row each for small, medium and big."""
    return np.array([np.interp(volumes_ml, sets_ml, corner) for corner in np.eye(3)])


def integral_regression(loop: Loop) -> tuple[Values, Values, NDArray[np.int64]]:
    """Eq. 16's matrix and its y, in litres and seconds, and the sample in the middle of each row."""
    pressure, flow, volume = loop.pressure_cmh2o, loop.flow_l_s, loop.volume_ml / 1000
    weights = np.r_[0.5, np.ones(_WINDOW_SAMPLES - 1), 0.5] / RATE_HZ  # eq. 12

    def integral(values: Values) -> Values:
        return np.convolve(values, weights, "valid")

    def change(values: Values) -> Values:
        return values[_WINDOW_SAMPLES:] - values[:-_WINDOW_SAMPLES]

    terms = (
        -change(pressure),
        integral(volume),
        integral(volume**2),
        change(volume),
        integral(abs(flow) * flow),
        change(flow),
        integral(np.ones(len(flow))),
    )
    y = integral(pressure)
    return np.column_stack(terms), y, np.arange(len(y)) + _WINDOW_SAMPLES // 2


def _rules(loop: Loop, *, by_phase: bool) -> Values:
    """Eq. 17 for each rule, from the rows in its range. By phase, the mean of the two phases' own."""
    matrix, y, middles = integral_regression(loop)
    ranges = memberships(loop.volume_ml[middles], loop.sets_ml) > 0
    inspiring = middles < loop.expiration
    phases = (ranges & inspiring, ranges & ~inspiring) if by_phase else (ranges,)
    thetas = [[np.linalg.lstsq(matrix[rows], y[rows])[0] for rows in phase] for phase in phases]
    return np.asarray(np.mean(thetas, axis=0))


def _blend(loop: Loop, rules: Values, volumes_ml: Values) -> Values:
    """Eqs. 20 and 8, which leave P_eea out, so the curve begins at PEEP."""
    litres = volumes_ml / 1000
    elastances = rules[:, [_K1]] + rules[:, [_K2]] * litres
    return np.asarray(
        loop.peep_cmh2o + (memberships(volumes_ml, loop.sets_ml) * elastances).sum(axis=0) * litres
    )


def _paper(loop: Loop) -> Curve:
    return partial(_blend, loop, _rules(loop, by_phase=False))


def _sirms(loop: Loop) -> Curve:
    """Eqs. 4 to 8, with each phase given half the weight, as in the paper's examples."""
    return partial(_blend, loop, _rules(loop, by_phase=True))


def _no_rules(loop: Loop) -> Curve:
    """Eq. 17, once for the whole breath."""
    matrix, y, _ = integral_regression(loop)
    k1, k2, level = np.linalg.lstsq(matrix, y)[0][[_K1, _K2, _P_EEA]]
    return lambda volumes_ml: level + (k1 + k2 * volumes_ml / 1000) * volumes_ml / 1000


def _least_squares(loop: Loop) -> Curve:
    terms = np.column_stack([loop.volume_ml, loop.flow_l_s, np.ones(len(loop.flow_l_s))])
    elastance, _, level = np.linalg.lstsq(terms, loop.pressure_cmh2o)[0]
    return lambda volumes_ml: level + elastance * volumes_ml


METHODS: dict[str, Callable[[Loop], Curve]] = {
    "default": lambda loop: loop.static_cmh2o,
    "no_rules": _no_rules,
    "paper": _paper,
    "sirms": _sirms,
    "least_squares": _least_squares,
}
LABELS = {
    "default": "default",
    "no_rules": "no rules",
    "paper": "paper",
    "sirms": "SIRMs",
    "least_squares": "plain LS",
}
