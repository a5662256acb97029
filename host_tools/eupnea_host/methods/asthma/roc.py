"""The area under the ROC curve and its error, by DeLong, DeLong and Clarke-Pearson's method.

It works on `wins`: a row for each subject with asthma and a column for each without, holding 1 where the
first has the higher value, 0.5 for a tie, and NaN where the two were not compared.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Wins = NDArray[np.float64]

FEWEST_IN_A_CLASS = 3
_NO_VARIANCE = 1e-20


@dataclass(frozen=True)
class Area:
    auc: float
    low: float | None  # the 95 % interval
    high: float | None
    p: float  # two-sided, against 0.5


def wins_of(values: Vector, asthma: Mask) -> Wins:
    return np.asarray((np.sign(np.subtract.outer(values[asthma], values[~asthma])) + 1) / 2)


def has_both_classes(wins: Wins) -> bool:
    return min(map(len, _placements(wins))) >= FEWEST_IN_A_CLASS


def auc(wins: Wins) -> float:
    return float(np.nanmean(wins))


def area(wins: Wins) -> Area:
    """Classes that do not overlap have no variance by DeLong: then no interval, and Mann and Whitney's p."""
    found, variance = auc(wins), _variance(wins)
    if variance < _NO_VARIANCE:
        cases, controls = map(len, _placements(wins))
        return Area(found, None, None, 2 / math.comb(cases + controls, cases) if found in (0, 1) else 1)
    low, high = np.clip(norm.interval(0.95, found, variance**0.5), 0, 1).tolist()
    return Area(found, low, high, _two_sided(found - 0.5, variance))


def paired_p(difference: Wins) -> float | None:
    """For two measures of the same subjects, given the wins of one less those of the other."""
    variance = _variance(difference)
    return None if variance < _NO_VARIANCE else _two_sided(auc(difference), variance)


def _placements(wins: Wins) -> list[Vector]:
    """For each class, every compared subject's mean."""
    compared = np.ma.masked_invalid(wins)
    return [np.ma.compressed(compared.mean(axis=axis)) for axis in (1, 0)]


def _variance(wins: Wins) -> float:
    return float(sum(each.var(ddof=1) / len(each) for each in _placements(wins)))


def _two_sided(difference: float, variance: float) -> float:
    return float(2 * norm.sf(abs(difference) / variance**0.5))
