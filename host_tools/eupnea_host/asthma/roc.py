"""The area under the ROC curve and its error, by DeLong, DeLong and Clarke-Pearson's method."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]

FEWEST_IN_A_CLASS = 3
_NO_VARIANCE = 1e-20


@dataclass(frozen=True)
class Area:
    auc: float  # the chance that an asthmatic subject has the higher value
    low: float | None  # the 95 % interval
    high: float | None
    p: float  # two-sided, against 0.5


def area(values: Vector, asthma: Mask) -> Area:
    """Classes that do not overlap have no variance by DeLong: then no interval, and Mann and Whitney's p."""
    cases, controls = _placements(values, asthma)
    auc, variance = float(cases.mean()), _variance(cases, controls)
    if variance < _NO_VARIANCE:
        p = stats.mannwhitneyu(values[asthma], values[~asthma]).pvalue if np.ptp(values) else 1
        return Area(auc, None, None, float(p))
    low, high = np.clip(stats.norm.interval(0.95, auc, variance**0.5), 0, 1).tolist()
    return Area(auc, low, high, _two_sided(auc - 0.5, variance))


def paired_p(first: Vector, second: Vector, asthma: Mask) -> float | None:
    """For the difference between the AUCs of two measures of the same subjects."""
    cases, controls = (a - b for a, b in zip(*(_placements(v, asthma) for v in (first, second)), strict=True))
    variance = _variance(cases, controls)
    return None if variance < _NO_VARIANCE else _two_sided(float(cases.mean()), variance)


def has_both_classes(asthma: Mask) -> bool:
    return bool(min(asthma.sum(), (~asthma).sum()) >= FEWEST_IN_A_CLASS)


def _placements(values: Vector, asthma: Mask) -> tuple[Vector, Vector]:
    """Each subject's share of the other class that it is rightly ordered against. A tie is half."""
    ranks = stats.rankdata(values)
    cases, controls = (
        (ranks[own] - stats.rankdata(values[own])) / np.count_nonzero(~own) for own in (asthma, ~asthma)
    )
    return cases, 1 - controls


def _variance(cases: Vector, controls: Vector) -> float:
    return float(cases.var(ddof=1) / len(cases) + controls.var(ddof=1) / len(controls))


def _two_sided(difference: float, variance: float) -> float:
    return float(2 * stats.norm.sf(abs(difference) / variance**0.5))
