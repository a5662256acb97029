import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from eupnea_host.model.scoring import Score, Truth, read_truth, score
from eupnea_host.util.errors import UserError
from helpers import SAMPLES

MARKS = [0, 4, 8, 12, 16, 20]


def test_a_worked_example():
    result = score([0, 1, 4.5, 7.9, 8.1, 14, 16, 17, 20], Truth(MARKS, 0.5, []))
    assert result == Score(marked=4, false_s=[8.1, 14], missed_s=[12])
    assert result.error_percent == 75


def test_both_kinds_are_left_out_near_an_ignored_span():
    assert score([4, 9.5, 11.9, 16], Truth(MARKS, 0.5, [(8.5, 11)])) == Score(2, [], [])


def test_too_few_marks_give_no_figure():
    assert score([1, 2], Truth([1, 2], 0.5, [])).error_percent is None


@given(st.lists(st.integers(0, 60), min_size=3, unique=True), st.lists(st.integers(0, 60), min_size=1))
def test_it_matches_as_many_as_an_optimal_assignment(marks, found):
    marks = sorted(marks)
    near = abs(np.array(marks[1:-1])[:, None] - found) <= 2
    result = score(found, Truth(marks, 2, []))
    assert result.marked - len(result.missed_s) == near[linear_sum_assignment(near, maximize=True)].sum()


def test_the_version_1_sample_opens():
    assert read_truth(SAMPLES / "recording-1.truth.json") == Truth([1.5, 5.6, 9.4], 0.6, [(10, 20)])


@pytest.mark.parametrize(
    "content",
    [
        [],
        {"tolerance_s": 1},
        {"expiration_s": 3, "tolerance_s": 1},
        {"expiration_s": [None], "tolerance_s": 1},
        {"expiration_s": [1], "tolerance_s": -1},
        {"expiration_s": [1], "tolerance_s": 1, "ignore_s": [1, 2]},
        {"expiration_s": [1], "tolerance_s": 1, "version": 2},
    ],
)
def test_bad_marks_are_refused(tmp_path, content):
    (path := tmp_path / "x.truth.json").write_text(json.dumps(content))
    with pytest.raises(UserError, match=r"x\.truth\.json"):
        read_truth(path)
