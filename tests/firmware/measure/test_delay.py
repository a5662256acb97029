"""The delay of CO2 against flow."""

from functools import partial

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

import helpers
from helpers import (
    FULL_SWEEPS,
    column,
    covering,
    logistic,
    patient,
    signals_of,
    with_capnogram,
)

# The analysis of shape has no part in the delay.
rows_of = partial(helpers.rows_of, capnogram_shape="off")


def given_values(simulation, rows, key="vdaw_ml"):
    """Each value that was given, over its truth."""
    ratios = column(rows, key) / column(simulation.breaths[: len(rows)], key)
    return ratios[~np.isnan(ratios)]


@pytest.mark.slow
@settings(max_examples=12 if FULL_SWEEPS else 3)
@example("typical", 3000)
@example("infant", 1777)
@given(st.sampled_from(["adult", "typical", "infant"]), st.integers(0, 3000))
def test_any_delay_is_found_and_removed(name, delay_ms):
    simulation = patient(name, 40, co2_delay_s=delay_ms / 1000, co2_response_s=0)
    rows = rows_of(signals_of(simulation))
    whole = [row for row in rows[4:] if row["expiration_s"] < 33]  # a later one's CO2 may not have come
    assert column(whole, "co2_shift_ms") == pytest.approx(delay_ms, abs=6)
    assert column(whole, "co2_delay_ms") == pytest.approx(delay_ms, abs=6)
    assert len(ratios := given_values(simulation, [{}] * 4 + rows[4:])) >= 2
    assert ratios == pytest.approx(1, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("delay_s", [0.2, 0.8, 2.9])
def test_a_long_delay_needs_three_breaths_unless_it_is_set(delay_s):
    simulation = patient("ventilated", 30, co2_delay_s=delay_s)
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "delays"),
    covering(["adult", "ventilated"], [(200, 0), (500, 0), (1500, 0), (0, 0.25), (1000, 2)]),
    ids=str,
)
def test_a_setting_that_the_breaths_belie_gives_no_dead_space(name, delays):
    set_ms, true_s = delays
    rows = rows_of(signals_of(patient(name, 45, co2_delay_s=true_s)), co2_delay_ms=set_ms)
    assert np.isnan(column(rows, "vdaw_ml")).all()
    assert rows[8]["co2_delay_ms"] == pytest.approx(1000 * true_s, abs=20)


def test_a_sampling_lines_smear_counts_as_delay():
    simulation = patient("typical", co2_delay_s=1.5)
    signals = signals_of(simulation)
    signals["co2"] = gaussian_filter1d(signals["co2"], 5)
    assert given_values(simulation, rows_of(signals)).mean() == pytest.approx(1, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("delay_s", [0.05, 0.6])
def test_a_change_of_sensor_gives_no_unflagged_wrong_number(delay_s):
    before, after = patient("typical", 70), patient("typical", 70, co2_delay_s=delay_s)
    signals = signals_of(before)
    signals["co2"][4100:] = after.signals["co2"][4100:]
    rows = rows_of(signals)
    sure = [row if "delay_unsure" not in row.get("flags", []) else {} for row in rows]
    assert given_values(before, sure) == pytest.approx(1, abs=0.05)
    assert rows[13]["co2_shift_ms"] == pytest.approx(1000 * delay_s, abs=10)


@pytest.mark.slow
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
    signals = signals_of(patient(name, 20 if name == "infant" else 40))
    assert np.isnan(column(rows_of({"co2": signals["co2"], "flow": -signals["flow"]}), "vdaw_ml")).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["typical", "ventilated"])
@pytest.mark.parametrize("delay_ms", [None, 2070])
def test_a_slow_sensor_is_flagged_and_a_quick_one_is_not(name, delay_ms):
    for response_s, set_ms, flagged in ((0.1, delay_ms, True), (0.01, delay_ms and 2000, False)):
        rows = rows_of(
            signals_of(patient(name, 30, co2_delay_s=2, co2_response_s=response_s)), co2_delay_ms=set_ms
        )
        assert {"slow_co2" in row.get("flags", []) for row in rows if "vdaw_ml" in row} == {flagged}


@pytest.mark.slow
@pytest.mark.parametrize("early_s", [0.03, 0.06, 0.09])
def test_a_delay_just_short_of_a_whole_breath_is_not_taken_for_none(early_s):
    simulation = patient("typical", 48, rate_bpm=25, co2_delay_s=2.4 - early_s, co2_response_s=0)
    rows = rows_of(signals_of(simulation))[2:-1]
    assert len(rows) > 15
    assert all("co2_delay" in row["withheld"] or "delay_unsure" in row["flags"] for row in rows)


def test_a_set_delay_holds_although_tubing_keeps_the_fall_back():
    signals = with_capnogram(logistic)
    signals["co2"] += np.tile(np.repeat([0, logistic(497.5), 0], [50, 10, 340]), 6)  # 50 mL of it
    assert rows_of(signals, co2_delay_ms=0)[3]["vdaw_ml"] == rows_of(with_capnogram(logistic))[3]["vdaw_ml"]


def test_a_slow_sensor_gives_an_infant_no_dead_space():
    rows = helpers.rows_of(signals_of(patient("infant", 30, co2_delay_s=2, co2_response_s=0.1)))
    assert np.isnan(column(rows, "vdaw_ml")).all()
    assert rows[10]["withheld"] == ["co2_too_slow", "short_expiration"]


def test_a_sampling_line_is_flagged_if_inspiration_is_too_gentle_to_show_its_response():
    rows = rows_of(signals_of(patient("adult", co2_delay_s=2, co2_response_s=0.05)))
    assert {"delay_unsure" in row["flags"] for row in rows if "vdaw_ml" in row} == {True}


def test_an_airway_that_washes_out_slowly_keeps_its_dead_space():
    simulation = patient("infant", 25, co2_response_s=0, side_paths=((0.45, 14, 2),))
    rows = rows_of(signals_of(simulation), co2_delay_ms=0)[3:-2]
    assert all("slow_co2" in row["flags"] and "vdaw_ml" in row for row in rows)
