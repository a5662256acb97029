"""The study's statistics, against other implementations and the paper."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score

from eupnea_host.methods.asthma import classifier, roc, statistics, validation, windows
from helpers import exact_lpc

GROUP = st.lists(st.integers(0, 12), min_size=3, max_size=25)


def wins(cases, controls):
    return roc.wins_of(np.append(cases, controls), np.arange(len(cases) + len(controls)) < len(cases))


@given(GROUP, GROUP)
def test_the_area_is_scikit_learns_and_its_p_is_scipys(cases, controls):
    """Brunner and Munzel's statistic is DeLong's, against an area of 0.5."""
    found = roc.area(wins(cases, controls))
    assert found.auc == pytest.approx(roc_auc_score([1] * len(cases) + [0] * len(controls), cases + controls))
    assume(found.low is not None)
    assert found.p == pytest.approx(stats.brunnermunzel(cases, controls, distribution="normal").pvalue)


def test_intervals_and_the_paired_test_are_procs():
    """The expected values are from R's pROC, by `ci.auc` and `roc.test`."""
    first = wins([3.1, 4.7, 2.2, 5.0, 3.9, 2.8, 4.1], [2.2, 1.9, 3.3, 2.8, 1.1, 3.9, 2.0, 2.5, 1.4])
    second = wins([18, 14, 22, 16, 15, 21, 13], [14, 17, 12, 19, 11, 15, 16, 13, 12])
    one, other = roc.area(first), roc.area(second)
    assert (one.low, one.auc, one.high) == pytest.approx((0.6589587656, 0.8492063492, 1))
    assert (other.low, other.auc, other.high) == pytest.approx((0.4752705533, 0.7301587302, 0.985046907))
    assert roc.paired_p(first - second) == pytest.approx(0.541104982)


@pytest.mark.parametrize(
    ("auc", "printed_p"),
    [(0.649, 0.1384), (0.727, 0.0096), (0.705, 0.0281), (0.691, 0.0507), (0.559, 0.5669)],
)
def test_normal_classes_of_the_papers_sizes_give_about_its_p(auc, printed_p):
    shift = 2**0.5 * stats.norm.ppf(auc)
    cases, controls = (stats.norm.ppf((np.arange(count) + 0.5) / count) for count in (16, 18))
    assert roc.area(wins(cases + shift, controls)).p == pytest.approx(printed_p, abs=0.02)


def test_classes_with_no_overlap_get_no_interval_and_an_exact_p():
    assert roc.area(wins([4, 5, 6], [1, 2, 3])) == roc.Area(1, None, None, pytest.approx(2 / 20))
    assert roc.area(wins([4, 4, 4], [4, 4, 4])) == roc.Area(0.5, None, None, 1)


def test_a_measure_is_turned_over_and_a_score_is_not():
    values, rates = wins([1, 2, 5, np.nan], [3, 4, 6]), wins([20, 21, 22, 9], [10, 11, 12])
    turned, kept = (statistics.separation(values, rates, may_turn=each) for each in (True, False))
    assert (turned.direction, turned.auc, turned.over_rate) == pytest.approx(("lower", 7 / 9, -2 / 9))
    assert (kept.direction, kept.auc) == pytest.approx(("higher", 2 / 9))
    assert statistics.separation(values[1:], rates[1:]) is None


def test_variation_finds_the_spreads_that_were_put_in():
    rng = np.random.default_rng(0)
    centres = rng.normal(0, 2, 600)
    found = statistics.variation([rng.normal(each, 1, rng.integers(30, 90)) for each in centres], -centres)
    assert (
        found.within_sd,
        found.between_sd,
        found.ratio,
        found.icc,
        found.rate_correlation,
    ) == pytest.approx((1, 2, 0.5, 4 / 5, -1), rel=0.05)


def test_the_desktops_lpc_is_exact_and_finds_the_order_of_a_known_process():
    rng = np.random.default_rng(0)
    window = np.zeros(5000)
    for k in range(2, len(window)):
        window[k] = 1.2 * window[k - 1] - 0.7 * window[k - 2] + rng.normal()
    assert windows.coefficients(window[:200], 8) == pytest.approx(exact_lpc(window[:200].tolist()))
    first, *later = windows.correlations_by_order(window)
    assert first == pytest.approx(1.2 / 1.7, abs=0.02)
    assert later == pytest.approx([(1 - (1 - (1.2 / 1.7) ** 2) * (1 - 0.7**2)) ** 0.5] * 15, abs=0.02)


@pytest.mark.slow
def test_shuffled_labels_score_as_chance_though_each_subject_is_easy_to_know(monkeypatch):
    monkeypatch.setattr(validation, "REPEATS", 4)
    monkeypatch.setattr(validation, "SHUFFLES", 50)
    rng = np.random.default_rng(0)
    inputs = classifier.DEFAULT_INPUTS
    breaths = [np.round(rng.normal(rng.normal(0, 1000, 12), 30, (4, 12))) for _ in range(34)]
    asthma = np.arange(34) < 16
    found = validation.validate(inputs, breaths, asthma, np.full(34, np.nan))
    assert found.shuffled_auc == pytest.approx(0.5, abs=0.04)
    assert found.shuffled_p > 0.05
    seen = classifier.train(inputs, breaths, asthma)
    assert roc.auc(roc.wins_of(np.array([seen.board_scores(each)[0] for each in breaths]), asthma)) > 0.7


def test_a_subject_with_many_breaths_counts_no_more_than_another():
    rng = np.random.default_rng(0)
    breaths, asthma = [np.round(rng.normal(0, 1000, (5, 2))) for _ in range(12)], np.arange(12) < 5
    even = classifier.train(["shape1", "shape2"], breaths, asthma)
    uneven = classifier.train(["shape1", "shape2"], [np.tile(breaths[0], (50, 1)), *breaths[1:]], asthma)
    assert uneven.stored(simulated=False) == even.stored(simulated=False)
