"""Cells and rows that parse, and may not mean what they seem to."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea.core.channels import NO_SAMPLE
from readers import FLOW, ROWS, TIMES_S, counts, read, refusal, table, waves


@pytest.mark.parametrize("mark", ["---", "."])
def test_other_ways_to_say_no_value(saved, mark):
    assert read(saved(table("time_s,co2_mmhg", TIMES_S[:3], [1, mark, 1])))[0][1, 0] == NO_SAMPLE


@pytest.mark.parametrize("mark", ".,")
def test_thousands_are_not_read_as_decimals(tabled, mark):
    cells = [f"{each:,.0f}".replace(",", mark) for each in FLOW * 50]
    assert "may mean thousands" in refusal(tabled("Time (s);Flow (mL/s)", TIMES_S, cells, separator=";"))


@settings(max_examples=30)
@given(
    number=st.sampled_from([-99, -99.9, -999, 9999]),
    first=st.integers(0, ROWS - 1),
    length=st.integers(1, 200),
)
def test_a_placeholder_is_no_sample(tabled, number, first, length):
    flow, expected = FLOW.copy(), counts(ROWS, "flow")
    flow[first : first + length], expected[first : first + length] = number, NO_SAMPLE
    if length <= 2 and 1 < first < ROWS - length - 1:
        expected = counts(ROWS, "flow")
    frames, recording = read(tabled("Time (s),Flow (L/min)", TIMES_S, flow))
    assert abs(frames - expected).max() <= 1
    assert f'"Flow (L/min)" jumps to {number:g}, which was taken to mean no sample.' in recording.remarks


def test_a_placeholder_is_not_smeared_by_resampling(tabled):
    times_s = np.arange(6000) / 500
    co2 = waves(times_s)["co2"].round(3)
    co2[1000:1003] = co2[4000:4200] = -999
    frames, _ = read(tabled("Time (s),CO2 (mmHg)", times_s, co2))
    valid = frames != NO_SAMPLE
    assert valid[[200, 820], 0].tolist() == [True, False]
    assert valid.mean() > 0.9
    assert abs(frames - counts(len(frames), "co2"))[valid][20:-20].max() <= 3


def test_a_long_placeholder_within_the_signals_range_is_no_sample(tabled):
    flow = (FLOW * 1000 / 60).round()
    flow[100:130] = -99
    frames, _ = read(tabled("Time (s),Flow (mL/s)", TIMES_S, flow))
    assert (frames[100:130] == NO_SAMPLE).all()


@pytest.mark.parametrize(
    "flow_ml_s",
    [
        (FLOW * 4).round(),
        np.maximum((FLOW * 4).round(), -99),
        np.where(TIMES_S % 4 < 1, 80, (-99 * np.exp(-2 * (TIMES_S % 4 - 1))).round()),
    ],
    ids=["passing", "clipped", "a ventilator's expiration"],
)
def test_a_signal_may_be_minus_99(tabled, flow_ml_s):
    assert -99 in flow_ml_s
    frames, _ = read(tabled("Time (s),Flow (mL/s)", TIMES_S, flow_ml_s))
    assert np.array_equal(frames[:, 0], np.round(6 * flow_ml_s))


@pytest.mark.parametrize(("name", "handle"), [("", "1"), ("row", "row")])
@pytest.mark.parametrize("first", [5, 300])
def test_rows_dropped_from_an_index_are_lost_samples(tabled, name, handle, first):
    kept = np.r_[:first, first + 50 : ROWS]
    path = tabled(f"{name},Flow (L/min)", kept, FLOW[kept])
    frames, recording = read(path, rate_hz=100)
    assert f"from {first - 1} to {first + 50} at line {first + 2}" in recording.remarks[-1]
    assert np.array_equal(frames, read(path, f"time={handle}:samples", rate_hz=100)[0])
    assert np.array_equal(frames[kept], counts(ROWS, "flow")[kept])
    assert (frames[first : first + 50] == NO_SAMPLE).all()
    assert len(read(path, "time=none", rate_hz=100)[0]) == len(kept)


def test_an_index_that_starts_again_is_no_gap(tabled):
    frames, recording = read(tabled(",Flow (L/min)", np.arange(ROWS) % 256, FLOW), rate_hz=100)
    assert np.array_equal(frames, counts(ROWS, "flow"))
    assert not recording.doubts
