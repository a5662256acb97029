"""What a study finds for one measure. A subject counts once, as the median of their breaths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from eupnea_host.asthma import roc
from eupnea_host.asthma.roc import Mask, Vector

_FEWEST_BREATHS = 3
_FEWEST_SUBJECTS = 3


@dataclass(frozen=True)
class Means:
    asthma_subjects: int
    asthma_mean: float | None
    asthma_sd: float | None
    other_subjects: int
    other_mean: float | None
    other_sd: float | None


@dataclass(frozen=True)
class Separation:
    direction: str  # whether asthma goes with the `higher` or the `lower` values
    auc: float
    auc_low: float | None
    auc_high: float | None
    p: float
    over_rate: float | None  # its AUC less the rate's, in the subjects who have both
    over_rate_p: float | None


@dataclass(frozen=True)
class Variation:
    subjects: int
    within_sd: float
    between_sd: float
    ratio: float
    icc: float
    rate_correlation: float | None


def class_means(values: Vector, asthma: Mask) -> Means:
    def describe(own: Mask) -> tuple[int, float | None, float | None]:
        found = values[own & ~np.isnan(values)]
        count = len(found)
        return count, float(found.mean()) if count else None, float(found.std(ddof=1)) if count > 1 else None

    return Means(*describe(asthma), *describe(~asthma))


def oriented(values: Vector, asthma: Mask) -> Vector:
    """Turned over if asthma has the lower values, so that the AUC is 0.5 or more, as the paper's are."""
    return -values if roc.area(values, asthma).auc < 0.5 else values


def separation(values: Vector, rates: Vector, asthma: Mask, *, may_turn: bool = True) -> Separation | None:
    """None if too few subjects have a value."""
    has = ~np.isnan(values)
    values, rates, asthma = values[has], rates[has], asthma[has]
    if not roc.has_both_classes(asthma):
        return None
    turned = oriented(values, asthma) if may_turn else values
    found = roc.area(turned, asthma)
    over_rate = over_rate_p = None
    both = ~np.isnan(rates)
    if roc.has_both_classes(asthma := asthma[both]):
        baseline = oriented(rates[both], asthma)
        over_rate = roc.area(turned[both], asthma).auc - roc.area(baseline, asthma).auc
        over_rate_p = roc.paired_p(turned[both], baseline, asthma)
    direction = "higher" if turned is values else "lower"
    return Separation(direction, found.auc, found.low, found.high, found.p, over_rate, over_rate_p)


def variation(breaths: Sequence[Vector], rates: Vector) -> Variation | None:
    """From each subject's values. None if too few have several."""
    enough = np.array([len(each) >= _FEWEST_BREATHS for each in breaths])
    groups = [each for each, kept in zip(breaths, enough, strict=True) if kept]
    centres = np.array([np.median(each) for each in groups])
    if len(groups) < _FEWEST_SUBJECTS or not np.ptp(centres):
        return None
    within_sd = float(np.median([each.std(ddof=1) for each in groups]))
    between_sd = float(centres.std(ddof=1))
    has = ~np.isnan(rates := rates[enough])
    varied = has.sum() >= _FEWEST_SUBJECTS and np.ptp(rates[has]) and np.ptp(centres[has])
    correlation = float(stats.spearmanr(centres[has], rates[has]).statistic) if varied else None
    return Variation(len(groups), within_sd, between_sd, within_sd / between_sd, _icc(groups), correlation)


def _icc(groups: Sequence[Vector]) -> float:
    """ICC(1,1), by a one-way analysis of variance with unequal groups."""
    counts = np.array([len(each) for each in groups])
    total, freedom = counts.sum(), len(groups) - 1
    mean = np.concatenate(groups).mean()
    between = sum(len(each) * (each.mean() - mean) ** 2 for each in groups) / freedom
    within = sum(len(each) * each.var() for each in groups) / (total - len(groups))
    size = (total - (counts**2).sum() / total) / freedom
    return float((between - within) / (between + (size - 1) * within))
