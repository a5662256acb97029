"""End-tidal and inspired CO2, against capnograms that are drawn from their formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import helpers
from capnograms import draw, matched
from helpers import column, fields_of, messages_of, patient, signals_of

GLITCHES_MMHG = st.sampled_from([3, -3, 8, -8, 20, -20, 40, None])  # None: the sensor zeroes itself
SEEDS = st.integers(0, 999)
sweep = settings(max_examples=30, derandomize=True, deadline=None)


def rows_of(drawn, with_flow=False):
    """One for each breath."""
    rows = helpers.rows_of(drawn.signals(with_flow), capnogram_model="fowler", co2_delay_ms=0)
    found = matched(rows, drawn)
    assert [len(each) for each in found] == [1] * len(found)
    return rows


def add_glitch(drawn, stop, samples, mmhg):
    part = drawn.co2[stop - samples : stop]
    part[:] = 0 if mmhg is None else part + mmhg


def on_plateau(drawn, number, share):
    return round(drawn.upstrokes[number] + share * (drawn.falls[number] - drawn.upstrokes[number]))


def assert_right_or_withheld(rows, drawn, fewest):
    ratios = column(rows, "etco2_mmhg") / drawn.end_tidal_mmhg
    assert np.isfinite(ratios).sum() >= fewest
    assert ratios[np.isfinite(ratios)] == pytest.approx(1, abs=0.05)


@pytest.mark.slow
@sweep
@given(
    st.sampled_from([8, 14, 20]),
    st.sampled_from([0.03, 0.1, 0.3]),
    st.sampled_from([0.005, 0.03, 0.1]),
    st.tuples(st.floats(0.35, 1), st.integers(1, 50), GLITCHES_MMHG),
    st.booleans(),
    SEEDS,
)
def test_no_glitch_on_an_adults_plateau_sets_a_value(rate_bpm, climb, response_s, glitch, with_flow, seed):
    clean, drawn = (draw(rate_bpm, 6, climb=climb, response_s=response_s, seed=seed) for _ in range(2))
    add_glitch(drawn, on_plateau(drawn, 3, glitch[0]), *glitch[1:])
    rows = rows_of(drawn, with_flow)
    assert_right_or_withheld(rows, drawn, 5)
    for name, tolerance in (
        ("shape1", 0.05),
        ("lpc1", 0.05),
        ("s2_mmhg_per_s", 1),
        ("rr_bpm", 0.15 * rate_bpm),
    ):
        if name in rows[3] and glitch[1] >= 4:  # a shorter one may pass for noise
            assert rows[3][name] == pytest.approx(rows_of(clean, with_flow)[3][name], abs=tolerance)


@pytest.mark.slow
@sweep
@given(st.integers(60, 80), st.floats(0.5, 1), st.integers(1, 20), GLITCHES_MMHG, SEEDS)
def test_nor_does_one_on_an_infants(rate_bpm, share, samples, mmhg, seed):
    drawn = draw(rate_bpm, 12, climb=0.05, seed=seed)
    add_glitch(drawn, on_plateau(drawn, 6, share), samples, mmhg)
    rows = helpers.rows_of(drawn.signals(False))
    assert 11 <= len(rows) <= 12  # it may hide the whole of a plateau
    assert np.isfinite(column(rows, "etco2_mmhg")).sum() >= 10
    assert np.nanmax(abs(column(rows, "etco2_mmhg") / 38 - 1)) < 0.05


@pytest.mark.slow
@sweep
@given(st.sampled_from([0, 8]), st.integers(80, 170), st.integers(1, 50), GLITCHES_MMHG, st.booleans())
def test_no_glitch_in_the_baseline_is_a_breath_or_sets_a_value(inspired_mmhg, late, samples, mmhg, with_flow):
    drawn = draw(breaths=6, inspired_mmhg=inspired_mmhg)
    add_glitch(drawn, drawn.falls[2] + late, samples, mmhg)
    rows = rows_of(drawn, with_flow)
    assert_right_or_withheld(rows, drawn, 6)
    assert np.nanmax(abs(column(rows, "fico2_mmhg") - inspired_mmhg)) < 1


@pytest.mark.parametrize("share", [0.4, 0.7, 1])
@pytest.mark.parametrize("mmhg", [3, 20, -8])
def test_a_steep_plateau_keeps_its_value_through_a_glitch(share, mmhg):
    drawn = draw(breaths=4, climb=0.3)
    add_glitch(drawn, on_plateau(drawn, 2, share), 20, mmhg)
    assert rows_of(drawn)[2]["etco2_mmhg"] == pytest.approx(drawn.end_tidal_mmhg[2], rel=0.03)


@pytest.mark.slow
@sweep
@given(st.integers(12, 60), st.floats(0.02, 0.3), st.sampled_from([0, 6]), SEEDS)
def test_a_slow_sensor_is_right_or_withheld(rate_bpm, response_s, inspired_mmhg, seed):
    drawn = draw(rate_bpm, 10, climb=0.05, inspired_mmhg=inspired_mmhg, response_s=response_s, seed=seed)
    rows = helpers.rows_of(drawn.signals(False))[:-1]
    assert len(rows) >= 5
    for row in rows:
        assert row.get("etco2_mmhg", 38) == pytest.approx(38, rel=0.06)
        assert row.get("fico2_mmhg", inspired_mmhg) == pytest.approx(inspired_mmhg, abs=2.9)
        assert "etco2_mmhg" in row or ("co2_too_slow" in row["withheld"] and rate_bpm * response_s > 5)


@pytest.mark.parametrize("noise_mmhg", [0, 0.5, 1])
def test_noise_is_no_glitch(noise_mmhg):
    drawn = draw(noise_mmhg=noise_mmhg)
    assert_right_or_withheld(rows_of(drawn), drawn, 8)


@pytest.mark.parametrize(("top_mmhg", "expected"), [(38, set()), (20, {"etco2_low"}), (60, {"etco2_high"})])
@pytest.mark.parametrize("with_flow", [False, True])
def test_the_alarms_pass_over_a_glitch_on_every_plateau(top_mmhg, expected, with_flow):
    drawn = draw(top_mmhg=top_mmhg)
    for number in range(8):
        add_glitch(drawn, on_plateau(drawn, number, 0.6), 20, 20)
    messages = messages_of(drawn.signals(with_flow), capnogram_model="fowler")
    assert {each["name"] for each in fields_of(messages, "alarm")} == expected


def test_micropython_gives_the_same_rows(micropython):
    signals = signals_of(patient("co2_glitch", 30, co2_response_s=0.1), "co2")
    rows = helpers.rows_of(signals, micropython)
    assert rows == helpers.rows_of(signals)
    assert any("co2_spike" in row["withheld"] and "etco2_mmhg" in row for row in rows)
