"""The delay of CO2 against flow."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from helpers import column, logistic, patient, rows_of, signals_of, with_capnogram


def given_values(simulation, rows, key="vdaw_ml"):
    """Each value that was given, over its truth."""
    ratios = column(rows, key) / column(simulation.breaths[: len(rows)], key)
    return ratios[~np.isnan(ratios)]


@settings(max_examples=12)
@given(st.sampled_from(["adult", "typical", "infant"]), st.integers(0, 3000))
def test_any_delay_is_found_and_removed(name, delay_ms):
    simulation = patient(name, 40, co2_delay_s=delay_ms / 1000, co2_response_s=0)
    rows = rows_of(signals_of(simulation))
    assert column(rows[4:], "co2_shift_ms") == pytest.approx(delay_ms, abs=6)
    assert column(rows[4:], "co2_delay_ms") == pytest.approx(delay_ms, abs=6)
    sure = [row if "delay_unsure" not in row.get("flags", []) else {} for row in rows]
    assert len(ratios := given_values(simulation, sure)) >= 2
    assert ratios == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("delay_s", [0.2, 0.8, 2.9])
def test_a_long_delay_needs_three_breaths_unless_it_is_set(delay_s):
    simulation = patient("ventilated", co2_delay_s=delay_s)
    rows = rows_of(signals_of(simulation))
    assert ["co2_delay" in row["withheld"] for row in rows[:4]] == [True, True, False, False]
    assert given_values(simulation, rows, "etco2_mmhg") == pytest.approx(1, abs=0.02)
    first = rows_of(signals_of(simulation), co2_delay_ms=1000 * delay_s)[0]
    assert first["vdaw_ml"] == pytest.approx(simulation.breaths[0]["vdaw_ml"], rel=0.04)
    assert first["co2_shift_ms"] == 1000 * delay_s


def test_a_set_delay_is_removed_to_a_fraction_of_a_sample():
    signals = with_capnogram(logistic)
    on_time, shifted = (rows_of(signals, co2_delay_ms=ms)[2]["vdaw_ml"] for ms in (0, 4))
    assert on_time - shifted == pytest.approx(0.004 * 500, abs=0.3)


@pytest.mark.parametrize("name", ["adult", "ventilated"])
@pytest.mark.parametrize(("set_ms", "true_s"), [(200, 0), (500, 0), (1500, 0), (0, 0.25), (1000, 2)])
def test_a_setting_that_the_breaths_belie_gives_no_dead_space(name, set_ms, true_s):
    rows = rows_of(signals_of(patient(name, co2_delay_s=true_s)), co2_delay_ms=set_ms)
    assert np.isnan(column(rows, "vdaw_ml")).all()
    assert rows[8]["co2_delay_ms"] == pytest.approx(1000 * true_s, abs=20)


def test_a_sampling_lines_smear_counts_as_delay():
    simulation = patient("typical", co2_delay_s=1.5)
    signals = signals_of(simulation)
    signals["co2"] = gaussian_filter1d(signals["co2"], 5)
    assert given_values(simulation, rows_of(signals)).mean() == pytest.approx(1, abs=0.08)


def test_a_change_of_sensor_gives_no_unflagged_wrong_number():
    before, after = patient("typical", 100), patient("typical", 100, co2_delay_s=0.6)
    signals = signals_of(before)
    signals["co2"][4100:] = after.signals["co2"][4100:]
    rows = rows_of(signals)
    sure = [row if "delay_unsure" not in row.get("flags", []) else {} for row in rows]
    assert given_values(before, sure) == pytest.approx(1, abs=0.05)
    assert rows[13]["co2_shift_ms"] == pytest.approx(600, abs=10)


@pytest.mark.parametrize("rate_bpm", [4, 8])
def test_co2_that_fades_in_a_pause_is_not_taken_for_late(rate_bpm):
    simulation = patient("adult", 100, rate_bpm=rate_bpm)
    rows = rows_of(signals_of(simulation))
    assert len(ratios := given_values(simulation, rows)) >= len(rows) - 2
    assert ratios == pytest.approx(1, abs=0.05)
    assert given_values(simulation, rows, "etco2_mmhg") == pytest.approx(1, abs=0.015)


def test_a_bias_flow_hides_the_delay_and_the_row_says_so():
    signals = with_capnogram(logistic)
    signals["co2"][np.arange(2400) % 400 >= 270] = signals["co2"][np.arange(2400) % 400 < 50] = 0
    row = rows_of(signals)[3]
    assert row["vdaw_ml"] == rows_of(with_capnogram(logistic))[3]["vdaw_ml"]
    assert row["flags"] == ["delay_unsure"]
    assert "co2_delay_ms" not in row


@pytest.mark.parametrize("name", ["adult", "ventilated", "infant"])
def test_reversed_flow_gives_no_dead_space(name):
    signals = signals_of(patient(name))
    assert np.isnan(column(rows_of({"co2": signals["co2"], "flow": -signals["flow"]}), "vdaw_ml")).all()


def test_a_sensor_too_slow_for_the_breath_is_flagged():
    slow = {"co2_delay_s": 2, "co2_response_s": 0.1}
    infant, adult = (rows_of(signals_of(patient(name, **slow)))[4:] for name in ("infant", "typical"))
    assert all("delay_unsure" in row["flags"] for row in infant if "vdaw_ml" in row)
    assert {"flags" in row for row in adult if "vdaw_ml" in row} == {False}
