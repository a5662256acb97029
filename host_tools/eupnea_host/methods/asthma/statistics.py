"""What a study finds for one measure. A subject counts once, as the median of their breaths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from eupnea_host.methods.asthma import roc
from eupnea_host.methods.asthma.roc import Mask, Vector, Wins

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


def direction_of(wins: Wins) -> int:
    """-1 if asthma has the lower values. Turned over, the AUC is then 0.5 or more, as the paper's are."""
    return -1 if roc.auc(wins) < 0.5 else 1


def separation(wins: Wins, by_rate: Wins | None = None, *, may_turn: bool = True) -> Separation | None:
    """None if too few subjects were compared."""
    if not roc.has_both_classes(wins):
        return None
    direction = direction_of(wins) if may_turn else 1
    wins = 0.5 + direction * (wins - 0.5)
    found = roc.area(wins)
    over_rate = over_rate_p = None
    if by_rate is not None and roc.has_both_classes(shared := by_rate + 0 * wins):
        difference = wins - 0.5 - direction_of(shared) * (shared - 0.5)
        over_rate, over_rate_p = roc.auc(difference), roc.paired_p(difference)
    side = "higher" if direction > 0 else "lower"
    return Separation(side, found.auc, found.low, found.high, found.p, over_rate, over_rate_p)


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
