import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea_host.recording.resample import estimate_rate_hz, resample


def at_100_hz(times_s, values, chunk_rows=4096):
    rows = np.column_stack([times_s, values])
    chunks = [rows[at : at + chunk_rows] for at in range(0, len(rows), chunk_rows)]
    return np.vstack(list(resample(chunks, estimate_rate_hz(times_s))))[:, 0]


def tone(hz, times_s):
    return np.sin(2 * np.pi * hz * times_s + 0.3)


@given(st.lists(st.floats(-300, 300) | st.just(np.nan), min_size=2, max_size=300), st.integers(2, 50))
def test_100_hz_passes_unchanged(values, chunk_rows):
    np.testing.assert_array_equal(at_100_hz(np.arange(len(values)) / 100 + 7.3, values, chunk_rows), values)


@pytest.mark.parametrize(
    ("rate_hz", "tone_hz", "error"),
    [(25, 1, 8e-3), (62.5, 2, 5e-3), (99.9, 2, 2e-3), (125, 25, 2e-3), (256, 30, 2e-3), (2000, 30, 2e-3)],
)
def test_a_tone_keeps_its_size_and_phase(rate_hz, tone_hz, error):
    times_s = np.arange(round(8 * rate_hz)) / rate_hz
    result = at_100_hz(times_s, tone(tone_hz, times_s), 500)
    assert len(result) == int(times_s[-1] * 100 + 1e-3) + 1
    assert abs(result - tone(tone_hz, np.arange(len(result)) / 100))[10:-10].max() < error


@pytest.mark.parametrize(("rate_hz", "tone_hz"), [(125, 50), (125, 60), (256, 60), (256, 101), (2000, 899)])
@pytest.mark.parametrize("decimals", [4, 9])
def test_nothing_above_50_hz_comes_through(rate_hz, tone_hz, decimals):
    times_s = np.arange(8 * rate_hz) / rate_hz
    assert abs(at_100_hz(times_s.round(decimals), tone(tone_hz, times_s))[10:-10]).max() < 1e-3


@pytest.mark.parametrize("rate_hz", [25, 100, 256, 800])
@pytest.mark.parametrize("chunk_rows", [2, 37, 299])
def test_chunks_leave_no_seams(rate_hz, chunk_rows):
    times_s = (np.arange(300) / rate_hz).round(3)
    values = np.random.default_rng(0).normal(size=300)
    np.testing.assert_allclose(at_100_hz(times_s, values, chunk_rows), at_100_hz(times_s, values), atol=1e-9)


def test_a_slow_step_does_not_overshoot():
    assert at_100_hz(np.arange(50) / 25, np.repeat([0, 38.0], 25)).max() == 38


@pytest.mark.parametrize("rate_hz", [50, 100, 256])
@pytest.mark.parametrize("rows_are_missing", [False, True])
def test_a_gap_is_invalid_and_does_not_spread_or_shift_time(rate_hz, rows_are_missing):
    times_s = np.arange(100 * rate_hz) / rate_hz
    gap = (times_s >= 2) & (times_s < 90)
    kept = ~gap if rows_are_missing else np.ones_like(gap)
    result = at_100_hz(times_s[kept], np.where(gap, np.nan, times_s)[kept], 300)
    invalid = np.flatnonzero(np.isnan(result))
    assert invalid[0] in (199, 200)
    assert invalid[-1] in (8999, 9000)
    assert len(invalid) == invalid[-1] - invalid[0] + 1
    assert result[9001:9900] == pytest.approx(np.arange(9001, 9900) / 100, abs=3e-3)
