"""The kernels that stand in for floats and big integers, against numpy and exact fractions."""

from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from eupnea.kernels import cholesky, m3, points, sensors, wide
from kernel_cases import wide as wide_words

SEEDS = st.integers(0, 999)
EDGES = ((-1.2, -1), (-1.2, 1), (1.2, -1), (1.2, 1))  # in widths from the centre, and which way each rises


def integers(values):
    return array("i", np.round(np.ravel(values)).astype(int).tolist())


@given(SEEDS, st.integers(1, 14))
def test_least_squares_as_numpy_has_them(seed, size):
    random = np.random.default_rng(seed)
    terms = random.normal(size=(size, 64)) / 10
    rows = np.vstack([terms, random.uniform(-0.2, 0.2, size) @ terms + random.normal(size=64) / 50])
    matrix = integers(np.tril(rows @ rows.T) * 2**28)
    left_q28 = cholesky.factor(matrix, size + 1, 0, size + 1)
    cholesky.solve_transposed(matrix, size + 1, 0, size, size * (size + 1), 0)
    expected, (left,), *_ = np.linalg.lstsq(terms.T, rows[-1])
    assert np.array(matrix[size * (size + 1) : -1]) / 2**28 == pytest.approx(expected, abs=2e-7)
    assert left_q28 / 2**28 == pytest.approx(left, abs=1e-7)


@pytest.mark.parametrize("square", [[1, 0, 1, 1], [0, 0, 0, 1], [1e-6, 0, 1, 1], [1, 0, 0, -1]])
def test_terms_that_cannot_be_told_apart_are_refused(square):
    with pytest.raises(ValueError, match="singular"):
        cholesky.factor(integers(np.array(square) * 2**28), 2, 0, 2)


@given(SEEDS)
def test_the_curve_between_the_steps(seed):
    random = np.random.default_rng(seed)
    centre, width = random.uniform(10, 30), random.uniform(1, 6)
    rules = random.uniform([-1, -0.02], [1, 0.02], (3, 2))
    edges = [np.array([-centre / width - at, 1 / width]) * sign for at, sign in EDGES]
    lines = np.round(np.vstack([rules, edges]) * 2**20)
    values_q24 = array("i", bytes(4 * 40))
    m3.put_curve(values_q24, integers(lines), 3 * 4096, 5000, 40)
    at_places = (lines[:, :1] + lines[:, 1:] * (3 + np.arange(40) * 5000 / 4096)) / 2**20
    first, rising, falling, last = expit(at_places[3:])
    expected = np.average(at_places[:3], 0, [first, rising * falling, last])
    assert np.array(values_q24) / 2**24 == pytest.approx(expected, abs=5e-5)


def first_number(words):
    return sum(word << 14 * k for k, word in enumerate(words[:6])) - (words[5] >> 15 << 86)


@given(*[st.integers(-(2**74), 2**74)] * 3)
def test_a_wide_product_is_right_to_68_bits(total, a, b):
    words = array(*wide_words(total, a, b))
    wide.add_products(words, 0, 0, 6, 0, 12, 0, 1)
    assert 0 <= total + (a * b >> 70) - first_number(words) <= 5


@given(st.integers(2**20, 2**79), st.fractions(-1, 1))
def test_a_wide_quotient_is_right_to_its_last_bit(by, share):
    number = int(share * (by - 1))
    words = array(*wide_words(0, number, by))
    wide.divide_negated(words, 0, 6, 12)
    assert abs(first_number(words) + (number << 70) // by) <= 1


@given(st.integers(-(2**79), 2**79))
def test_millionths(number):
    assert wide.millionths(array(*wide_words(number)), 0) == pytest.approx(number * 10**6 / 2**70, abs=0.51)


@given(st.lists(st.integers(-(2**16), 2**16), min_size=4, max_size=60))
def test_points(values):
    words, stop = array("i", values), len(values)
    assert points.total(words, 1, stop) == sum(values[1:])
    assert points.highest_at(words, 1, stop, -1) == 1 + np.argmin(values[1:])
    sums = array("i", bytes(4 * (stop - 3)))
    points.put_sums(sums, words, 1, stop - 3, 3)
    assert list(sums) == list(np.convolve(values[1:], [1, 1, 1], "valid") // 3)
    points.sort(words, 1, stop)
    assert list(words) == [values[0], *sorted(values[1:])]


def test_periods_are_placed_between_their_readings():
    """Readings come at 2, 14, 45, 50 and 104 ms, and the one before them at -10."""
    aheads_us = integers(np.array([2, 4, 25, 15, 5, 0, 44, 34, 24, 14, 0, 0]) * 1000)
    backs_q8 = array("H", bytes(20))
    assert sensors.put_backs(backs_q8, aheads_us, 40_000) == 4
    shares = [2 / 12, 4 / 12, 25 / 31, 15 / 31, 5 / 31, 0]
    assert list(backs_q8) == [int(256 * each) for each in shares] + [257] * 4
