"""Cross-validates the score by subject."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import RepeatedStratifiedKFold

from eupnea_host.methods.asthma import roc
from eupnea_host.methods.asthma.classifier import train
from eupnea_host.methods.asthma.roc import Mask, Vector, Wins
from eupnea_host.methods.asthma.statistics import Separation, separation
from eupnea_host.util.errors import UserError

FOLDS = 5
REPEATS = 20
SHUFFLES = 99
_MOST_BREATHS = 60  # of a subject, evenly spread: there are 600 fits


@dataclass(frozen=True)
class HeldOut:
    subjects: int  # who got a score
    asthma_subjects: int
    sensitivity: float  # at a score of 0.5
    specificity: float
    score: Separation
    rate: Separation | None
    shuffled_auc: float  # the mean with shuffled labels
    shuffled_p: float  # the share of shuffles that did as well, counting the true labels as one


def validate(inputs: Sequence[str], breaths: Sequence[Vector], asthma: Mask, rates: Vector) -> HeldOut:
    breaths = [each[:: -(-len(each) // _MOST_BREATHS)] for each in breaths]
    rng = np.random.RandomState(0)  # one stream: shuffles that shared their folds would be biased
    wins, scores = cross_validate(inputs, breaths, asthma, REPEATS, rng)
    # Never turned over: a score that is worse than chance must show as one.
    found = separation(wins, roc.wins_of(rates, asthma), may_turn=False)
    if found is None:
        raise UserError(
            "The subjects are too unlike each other to be scored. Check that one device made them all."
        )
    has = ~np.isnan(scores)
    cases, others = scores[has & asthma], scores[has & ~asthma]
    by_rate = separation(roc.wins_of(rates[has], asthma[has]))
    shuffles = (cross_validate(inputs, breaths, rng.permutation(asthma), 1, rng)[0] for _ in range(SHUFFLES))
    chance = np.array([roc.auc(each) for each in shuffles if not np.isnan(each).all()])
    return HeldOut(
        subjects=int(has.sum()),
        asthma_subjects=len(cases),
        sensitivity=float(np.mean(cases >= 0.5)),
        specificity=float(np.mean(others < 0.5)),
        score=found,
        rate=by_rate,
        shuffled_auc=float(chance.mean()),
        shuffled_p=float(np.mean(np.append(chance >= found.auc, True))),
    )


def cross_validate(
    inputs: Sequence[str], breaths: Sequence[Vector], asthma: Mask, repeats: int, rng: np.random.RandomState
) -> tuple[Wins, Vector]:
    """How often each pair was rightly ordered, and each subject's mean score, by models that never saw them.

    Only subjects of one fold are compared. Pooling the folds' scores gives an AUC near 0.4 for shuffled
    labels, since each model leans away from the subjects that it lacked.
    """
    won, met = np.zeros((2, asthma.sum(), (~asthma).sum()))
    every = []
    folds = RepeatedStratifiedKFold(n_splits=FOLDS, n_repeats=repeats, random_state=rng)
    for seen, unseen in folds.split(asthma, asthma):
        model = train(inputs, [breaths[k] for k in seen], asthma[seen])
        scores = np.full(len(asthma), np.nan)
        for k in unseen:
            if np.isfinite(own := model.board_scores(breaths[k])).any():
                scores[k] = np.nanmedian(own)
        wins = roc.wins_of(scores, asthma)
        won += np.nan_to_num(wins)
        met += np.isfinite(wins)
        every.append(scores)
    with np.errstate(invalid="ignore"):  # 0 over 0 is a pair that never met, or a subject never scored
        return won / met, np.nansum(every, axis=0) / np.isfinite(every).sum(axis=0)
