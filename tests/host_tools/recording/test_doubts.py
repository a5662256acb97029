"""Tables that parse, and may not mean what they seem to."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.core.channels import NO_SAMPLE
from readers import counts, read, table, waves

ROWS = 1200
TIMES_S = np.arange(ROWS) / 100
CO2, FLOW, PRESSURE = (each.round(2) for each in waves(TIMES_S).values())


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("doubts") / "recording.csv"

    def save(*parts):
        path.write_text(table(*parts), "utf-8")
        return path

    return save


@given(
    number=st.sampled_from([-99, -99.9, -999, 9999]),
    first=st.integers(0, ROWS - 1),
    length=st.integers(1, 600),
)
def test_a_placeholder_is_no_sample(saved, number, first, length):
    flow, expected = FLOW.copy(), counts(ROWS, "flow")
    flow[first : first + length], expected[first : first + length] = number, NO_SAMPLE
    frames, recording = read(saved("Time (s),Flow (L/min)", TIMES_S, flow))
    assert np.array_equal(frames, expected)
    assert f'"Flow (L/min)" jumps to {number:g}, which was taken to mean no sample.' in recording.remarks


def test_a_placeholder_is_not_smeared_by_resampling(saved):
    times_s = np.arange(5 * ROWS) / 500
    co2 = waves(times_s)["co2"].round(3)
    co2[1000:1003] = co2[4000:4200] = -999
    frames, _ = read(saved("Time (s),CO2 (mmHg)", times_s, co2))
    valid = frames != NO_SAMPLE
    assert not valid[[200, 820]].any()
    assert valid.mean() > 0.9
    assert abs(frames - counts(len(frames), "co2"))[valid][20:-20].max() <= 3


def test_a_long_placeholder_within_the_signals_range_is_no_sample(saved):
    flow = (FLOW * 1000 / 60).round()
    flow[100:130] = -99
    frames, _ = read(saved("Time (s),Flow (mL/s)", TIMES_S, flow))
    assert (frames[100:130] == NO_SAMPLE).all()


@pytest.mark.parametrize(
    "flow_ml_s",
    [
        (FLOW * 4).round(),
        np.maximum((FLOW * 4).round(), -99),
        np.repeat((FLOW[::4] * 3.3).round(), 4),
        np.where(TIMES_S % 4 < 1, 80, (-99 * np.exp(-2 * (TIMES_S % 4 - 1))).round()),
    ],
    ids=["passing", "clipped", "held", "a ventilator's expiration"],
)
def test_a_signal_may_be_minus_99(saved, flow_ml_s):
    assert -99 in flow_ml_s
    frames, _ = read(saved("Time (s),Flow (mL/s)", TIMES_S, flow_ml_s))
    assert np.array_equal(frames[:, 0], np.round(6 * flow_ml_s))


@pytest.mark.parametrize(
    "heading",
    [
        "Time,Flow,Pressure\n,,{}\ns,L/min,cmH2O",
        "Time,Flow,Pressure\ns,L/min,cmH2O\n,,{}",
        "Time (s),Flow (L/min),Pressure (cmH2O)\n,,{}",
        ",,{}\nTime (s),Flow (L/min),Pressure (cmH2O)",
    ],
)
def test_a_second_heading_that_may_change_the_meaning_is_named(saved, heading):
    path = saved(heading.format("Oesophageal"), TIMES_S, FLOW, PRESSURE)
    (doubt,) = read(path)[1].doubts
    assert '"Oesophageal"' in doubt
    assert "--channel pressure=none" in doubt
    assert read(path, "pressure=none")[1].channels == ["flow"]
    assert not read(path, "pressure=3")[1].doubts
    assert not read(saved(heading.format("Airway"), TIMES_S, FLOW, PRESSURE))[1].doubts


def test_titles_and_a_belts_unit_are_no_second_heading(saved):
    heading = "Subject,Seven,\nTime,Flow,Thor\ns,L/min,(a.u.)"
    assert not read(saved(heading, TIMES_S, FLOW, FLOW))[1].doubts


@pytest.mark.parametrize(("name", "handle"), [("", "1"), ("row", "row")])
@pytest.mark.parametrize("first", [5, 700])
def test_rows_dropped_from_an_index_are_named(saved, name, handle, first):
    kept = np.r_[:first, first + 50 : ROWS]
    path = saved(f"{name},Flow (L/min)", kept, FLOW[kept])
    (doubt,) = read(path, rate_hz=100)[1].doubts
    assert f"from {first - 1} to {first + 50} at line {first + 2}" in doubt
    assert f"--channel time={handle}:samples" in doubt
    frames, _ = read(path, f"time={handle}:samples", rate_hz=100)
    assert np.array_equal(frames[kept], counts(ROWS, "flow")[kept])
    assert (frames[first : first + 50] == NO_SAMPLE).all()
    assert not read(path, "time=none", rate_hz=100)[1].doubts


def test_an_index_that_starts_again_is_no_gap(saved):
    frames, recording = read(saved(",Flow (L/min)", np.arange(ROWS) % 256, FLOW), rate_hz=100)
    assert np.array_equal(frames, counts(ROWS, "flow"))
    assert not recording.doubts


@pytest.mark.parametrize("rate_hz", [100, 200])
def test_a_slower_channel_packed_at_the_top_is_named(saved, rate_hz):
    times_s = np.arange(60 * rate_hz) / rate_hz
    co2, flow, _ = (each.round(2) for each in waves(times_s).values())
    packed = [*co2[::4], *[""] * (45 * rate_hz)]
    _, recording = read(saved("Time (s),CO2 (mmHg),Flow (L/min)", times_s, packed, flow))
    (doubt,) = recording.doubts
    assert "first 25 % of the rows" in doubt
    assert "--channel co2=none" in doubt
    assert doubt in recording.remarks


def test_a_channel_that_comes_back_is_not_packed(saved):
    co2 = [*CO2[:300], *[""] * 800, *CO2[1100:]]
    assert not read(saved("Time (s),CO2 (mmHg),Flow (L/min)", TIMES_S, co2, FLOW))[1].doubts
