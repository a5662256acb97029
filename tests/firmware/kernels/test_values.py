"""What the kernels compute, against floats, integrals and their makers' test vectors."""

from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.kernels import regression as kernels
from eupnea.kernels.curve import mean_by_volume
from eupnea.kernels.readings import take_flow
from eupnea.kernels.scan import total_variation
from eupnea.kernels.sugeno import products


@pytest.mark.parametrize(
    ("word", "crc"),
    [(0xBEEF, 0x13), (0x8000, 0x23), (0x7D00, 0x7B), (0xA000, 0xFF), (0x3608, 0x51), (0xFFFF, 0x2D)],
)
def test_sensirions_checksum(word, crc):
    counts = [
        take_flow(array("i"), 0, bytearray(word.to_bytes(2) + bytes([each])), 0, 0) for each in range(256)
    ]
    assert counts == [word if each == crc else -1 for each in range(256)]


@given(st.integers(0, 2**32), st.integers(30, 1500))
def test_steps_of_volume_match_a_fine_integral(seed, count):
    rng = np.random.default_rng(seed)
    outward = rng.integers(500, 3000, count)
    co2 = np.cumsum(rng.integers(0, 8000 // count, count))
    flow_ring, co2_ring = (np.roll(np.resize(32768 + x, 2048), 2000).tolist() for x in (7 - outward, co2))
    means = array("H", bytes(128))
    mean_by_volume(means, flow_ring, 2000, co2_ring, 2000 << 8, count, 7, int(outward.sum()), 0)
    fine = (np.arange(64_000) + 0.5) / 64_000 * outward.sum()
    expected = np.interp(fine, np.cumsum(outward) - outward / 2, co2).reshape(64, -1).mean(axis=1)
    assert np.array(means) - 32768.0 == pytest.approx(expected, abs=2)


@given(st.integers(0, 2**32), st.integers(0, 2047), st.integers(0, 2048))
def test_total_variation_goes_round_the_ring(seed, first, count):
    ring = np.random.default_rng(seed).integers(1, 65536, 2048)
    assert total_variation(ring.tolist(), first, count) == abs(np.diff(np.roll(ring, -first)[:count])).sum()


def test_air_that_goes_back_in_is_not_counted_twice():
    outward = np.repeat([100, -100, 100, 100], [64, 10, 10, 64])
    co2 = np.repeat([1000, 0, 0, 1000, 1000], [64, 10, 8, 2, 64])
    means = array("H", bytes(128))
    mean_by_volume(means, (32768 - outward).tolist(), 0, [*(32768 + co2), *[0] * 1900], 0, 148, 0, 12800, 0)
    assert set(means) == {33768}


@given(st.integers(0, 2**32), st.integers(0, 64))
def test_products_pass_over_nothing_but_zeros(seed, count):
    rng = np.random.default_rng(seed)
    first, stop = rng.integers(-20, 85, (2, 15, 1))
    rows = rng.integers(-32768, 32768, (15, 64)) * (first <= np.arange(64)) * (stop > np.arange(64))
    products((rows + 32768).ravel().tolist() + [0] * 15, count, sums := [0] * 225, 15)
    assert np.reshape(sums, (15, 15)) == pytest.approx(
        np.tril(rows[:, :count] @ rows[:, :count].T) / 64, abs=32
    )


def test_the_flow_terms_are_the_means_of_their_floats():
    flows = np.random.default_rng(0).integers(-3000, 3000, 2048)
    ring, cells = array("H", flows + 32775), array("i", [0] * kernels.CELL_WORDS)
    assert not kernels.put_flow_terms(cells, ring, 2045, 6, 32775, 2500, 8192)
    cell = np.roll(flows, 3)[:6] / 2500
    found = [cells[k] / 8192 for k in (kernels.FLOW_TERM, kernels.SQUARE_FLOW, kernels.OUTWARD_FLOW)]
    assert found == pytest.approx(np.mean([cell, cell * abs(cell), cell.clip(None, 0)], 1), abs=2e-4)
    assert cells[kernels.VOLUME] / 8192 == pytest.approx(np.mean(2 * cell.cumsum() - cell) / 6, abs=3e-4)
    assert kernels.put_flow_terms(cells, ring, 2045, 6, 32775, 500, 8192)


def test_the_sums_are_those_of_a_trapezoid_and_say_when_they_are_full():
    terms = np.random.default_rng(0).integers(-16383, 16384, (400, 18))
    sums, cells = array("i", [0] * 324), array("i", [0] * kernels.CELL_WORDS)
    for count, cell in enumerate(terms, 1):
        cells[:18] = array("i", cell)
        if kernels.add_row(sums, cells, 18 if count > 2 else 0):
            break
    windows = np.lib.stride_tricks.sliding_window_view(terms[:count], 3, axis=0)
    rows = np.trapezoid(windows) / 2
    changes = [kernels.FLOW_CHANGE, kernels.PRESSURE_CHANGE]
    rows[:, changes] = (windows[..., 2] - windows[..., 0])[:, changes]
    rows = np.floor(rows / 2 + 0.5)
    assert np.array_equal(np.reshape(sums, (18, 18)), np.tril(rows.T @ rows))
    assert max(sums) >= 7 << 28 > (rows[:-1] ** 2).sum(0).max()
