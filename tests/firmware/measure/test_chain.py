"""The chain is found and undone: CO2's delay, response and tubing, and flow's zero and direction."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import helpers
from chains import Setup, record
from eupnea.measure.chain.gaussian import invert, observe
from helpers import FULL_SWEEPS, column, covering, logistic, patient, signals_of, square_flow, with_capnogram

# The analysis of shape has no part in the chain.
rows_of = partial(helpers.rows_of, capnogram_shape="off")
EXAMPLES = 20 if FULL_SWEEPS else 4


def truth_of(rows, breaths, key):
    times_s = column(breaths, "expiration_s")
    return np.array([breaths[abs(times_s - row["expiration_s"]).argmin()][key] for row in rows], dtype=float)


def given_values(simulation, rows, key="vdaw_ml"):
    """Each value that was given, over its truth."""
    ratios = column(rows, key) / truth_of(rows, simulation.breaths, key)
    return ratios[~np.isnan(ratios)]


def assert_right(setup, **params):
    """Medians within 6 % for dead space, 15 % for SIII and 3 % for volume, on most breaths."""
    signals, breaths = record(setup)
    rows = rows_of(signals, **params)
    for key, truth, tolerance in (
        ("vdaw_ml", setup.vdaw_ml, 0.06),
        ("s3_mmhg_per_l", setup.s3_mmhg_per_l, 0.15),
        ("vte_ml", truth_of(rows, breaths, "vte_ml"), 0.03),
    ):
        errors = column(rows, key) / truth - 1
        assert np.isfinite(errors).sum() >= 0.75 * setup.breaths, key
        assert abs(np.nanmedian(errors)) <= tolerance and np.nanmax(abs(errors)) <= 2.5 * tolerance, key
    return rows


def adults(**chain):
    return st.builds(
        Setup,
        tidal_ml=st.integers(350, 750),
        rate_bpm=st.integers(12, 20),
        dead_share=st.floats(0.2, 0.3),
        rise_mmhg=st.integers(6, 12),
        washout_share=st.floats(0.01, 0.02),
        seed=st.integers(0, 99),
        **chain,
    )


def test_the_small_matrix_routines_agree_with_numpy():
    factor = np.random.default_rng(0).normal(size=(5, 5))
    matrix = factor @ factor.T + np.eye(5)
    rows = matrix.tolist()
    for k in range(5):
        invert(rows, k)
    assert np.array(rows) == pytest.approx(np.linalg.inv(matrix))
    mean = [0.0] * 5
    observe(mean, rows, 2, 3.0, 0.5)
    precision = matrix + np.diag([0, 0, 2, 0, 0])
    assert np.array(rows) == pytest.approx(np.linalg.inv(precision))
    assert mean == pytest.approx(np.linalg.solve(precision, [0, 0, 6, 0, 0]))


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(adults(delay_s=st.floats(-4.5, 4.9), response_s=st.floats(0.04, 0.1), breaths=st.just(18)))
def test_any_delay_and_response_are_found_in_free_breathing(setup):
    rows = assert_right(setup)
    lag_ms = column(rows, "co2_delay_ms") + column(rows, "co2_response_ms")
    assert np.nanmedian(lag_ms) == pytest.approx(1000 * (setup.delay_s + setup.response_s), abs=15)


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(adults(ventilated=st.just(True), delay_s=st.floats(-0.2, 2), response_s=st.floats(0.06, 0.12)))
def test_and_on_a_ventilator(setup):
    rows = assert_right(setup)
    assert rows[3]["co2_delay_ms"] == pytest.approx(1000 * setup.delay_s, abs=12)
    assert rows[3]["co2_response_ms"] == pytest.approx(1000 * setup.response_s, rel=0.15)


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(adults(tubing_share=st.floats(0.04, 0.15)))
def test_tubing_is_told_from_a_delay(setup):
    row = assert_right(setup)[3]
    assert row["tubing_ml"] == pytest.approx(setup.tubing_share * setup.tidal_ml, rel=0.15)
    assert abs(row["co2_delay_ms"]) <= 10


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(
    adults(
        ventilated=st.booleans(),
        sign=st.sampled_from([1, -1]),
        zero_share=st.floats(-0.5, 0.5),
        drift_share=st.floats(-0.15, 0.15),
    )
)
def test_a_drifting_zero_and_a_reversed_sensor_are_undone(setup):
    rows = assert_right(setup)
    assert all("leak" not in row["withheld"] for row in rows)
    assert {row.get("flow_gain", 1) for row in rows} == {setup.sign}


@pytest.mark.slow
@pytest.mark.parametrize(
    "setup",
    [
        Setup(delay_s=2, response_s=0.3, rate_bpm=10),
        Setup(delay_s=0.8, response_s=0.08, tubing_share=0.1),
        Setup(tidal_ml=25, rate_bpm=40, tubing_share=0.1, sign=-1, zero_share=0.6, washout_share=0.017),
    ],
    ids=["a very slow sensor", "a sampling line and tubing", "an infant"],
)
def test_several_at_once(setup):
    assert_right(setup)


@pytest.mark.slow
def test_a_smear_leaves_dead_space_within_its_stated_error():
    setup = Setup(delay_s=1.1, response_s=0.05, smear_s=0.03)
    rows = rows_of(record(setup)[0])[:-1]
    assert (abs(column(rows, "vdaw_ml") - setup.vdaw_ml) < column(rows, "vdaw_error_ml")).mean() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["sampling_line", "early_co2", "slow_mainstream", "tubing", "reversed_flow", "drifting_zero"]
)
def test_the_first_breath_is_as_good_as_the_rest_and_a_board_withholds_until_it_knows(name):
    simulation = patient(name, 70)
    surveyed, live = (rows_of(signals_of(simulation), as_live=as_live) for as_live in (False, True))
    assert "vdaw_ml" in surveyed[0] and "vdaw_ml" in live[-3]
    for rows in (surveyed, live):
        assert given_values(simulation, rows) == pytest.approx(1, abs=0.08)
        assert given_values(simulation, rows, "vte_ml") == pytest.approx(1, abs=0.06)


@pytest.mark.slow
def test_the_stated_errors_cover_nine_breaths_in_ten_and_are_not_idle():
    rng, covered, shares = np.random.default_rng(5), [], []
    for name in ("adult", "ventilated", "typical", "embolic", "jump", "noisy", "obstructive", "infant"):
        delay_s, response_s = [(0, 0.01), (1.3, 0.06), (-0.1, 0.02)][rng.integers(3)]
        simulation = patient(
            name, 15 if name == "infant" else 45, co2_delay_s=delay_s, co2_response_s=response_s
        )
        rows = rows_of(signals_of(simulation))
        for key, error in (("vdaw_ml", "vdaw_error_ml"), ("s3_mmhg_per_l", "s3_error_mmhg_per_l")):
            off = abs(column(rows, key) - truth_of(rows, simulation.breaths, key))
            covered.append((off <= column(rows, error))[np.isfinite(off)])
        shares.append(np.nanmedian(column(rows, "vdaw_error_ml") / column(rows, "vdaw_ml")))
    for of_one_key in (covered[::2], covered[1::2]):
        assert np.concatenate(of_one_key).mean() >= 0.9
    assert max(shares) < 0.12


def test_a_set_delay_is_removed_to_a_fraction_of_a_sample():
    signals = with_capnogram(logistic)
    on_time, shifted = (rows_of(signals, co2_delay_ms=ms)[2]["vdaw_ml"] for ms in (0, 4))
    assert on_time - shifted == pytest.approx(0.004 * 500, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("set_ms", [1500, 1570])
def test_a_set_delay_serves_a_board_at_once_with_or_without_the_response(set_ms):
    simulation = patient("sampling_line", 30)
    rows = rows_of(signals_of(simulation), as_live=True, co2_delay_ms=set_ms)
    assert rows[0]["co2_shift_ms"] == set_ms and "vdaw_ml" in rows[0]
    assert given_values(simulation, rows) == pytest.approx(1, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "delays"),
    [
        *covering(["adult", "ventilated"], [(200, 0), (500, 0), (1500, 0), (0, 0.25), (1000, 2)]),
        ("adult", (880, 1)),
    ],
    ids=str,
)
def test_a_setting_that_the_breaths_belie_gives_no_dead_space(name, delays):
    set_ms, true_s = delays
    rows = rows_of(signals_of(patient(name, 45, co2_delay_s=true_s)), co2_delay_ms=set_ms)
    assert np.isnan(column(rows, "vdaw_ml")).all()
    assert rows[8]["co2_delay_ms"] == pytest.approx(1000 * true_s, abs=20)


@pytest.mark.slow
def test_a_set_delay_tells_tubing_from_a_delay_where_the_breaths_are_all_alike():
    assert_right(Setup(ventilated=True, tubing_share=0.08), co2_delay_ms=0)


@pytest.mark.slow
@pytest.mark.parametrize("delay_s", [0.05, 0.6])
def test_a_change_of_sensor_gives_no_wrong_number(delay_s):
    before, after = patient("typical", 90), patient("typical", 90, co2_delay_s=delay_s)
    signals = signals_of(before)
    signals["co2"][4100:] = after.signals["co2"][4100:]
    rows = rows_of(signals)
    assert given_values(before, rows) == pytest.approx(1, abs=0.05)
    assert "vdaw_ml" in rows[0] and rows[-3]["co2_shift_ms"] == pytest.approx(1000 * delay_s, abs=10)


@pytest.mark.slow
@pytest.mark.parametrize(("rate_bpm", "params"), [(4, {"co2_delay_ms": 0}), (8, {})])
def test_co2_that_fades_in_a_pause_is_not_taken_for_late(rate_bpm, params):
    simulation = patient("adult", 100, rate_bpm=rate_bpm)
    rows = rows_of(signals_of(simulation), **params)
    assert len(ratios := given_values(simulation, rows)) >= len(rows) - 2
    assert ratios == pytest.approx(1, abs=0.05)
    assert given_values(simulation, rows, "etco2_mmhg") == pytest.approx(1, abs=0.015)


def test_a_bias_flow_hides_the_delay_so_there_is_no_dead_space_until_it_is_set():
    signals = with_capnogram(logistic)
    signals["co2"][np.arange(2400) % 400 >= 270] = signals["co2"][np.arange(2400) % 400 < 50] = 0
    row = rows_of(signals)[3]
    assert "co2_delay" in row["withheld"] and "etco2_mmhg" in row and "vdaw_ml" not in row
    assert rows_of(signals, co2_delay_ms=0)[3]["vdaw_ml"] == pytest.approx(150, rel=0.03)


@pytest.mark.slow
def test_a_slow_sensor_gives_an_infant_dead_space_but_no_slope():
    simulation = patient("infant", 30, co2_delay_s=2, co2_response_s=0.1)
    rows = rows_of(signals_of(simulation))
    assert np.median(given_values(simulation, rows)) == pytest.approx(1, abs=0.05)
    assert np.isnan(column(rows, "s3_mmhg_per_l")).mean() > 0.9 and "co2_too_slow" in rows[10]["withheld"]


@pytest.mark.slow
def test_nor_the_few_slopes_that_noise_has_made_steep():
    simulation = patient(
        "infant", 90, variability=0, heartbeat_ml=0, co2_noise_mmhg=0.5, co2_delay_s=2, co2_response_s=0.1
    )
    assert np.isnan(column(rows_of(signals_of(simulation)), "s3_mmhg_per_l")).all()


@pytest.mark.slow
@pytest.mark.parametrize("delay_s", [-3, 4.8])
def test_co2_adds_no_breath_however_early_or_late(delay_s):
    simulation = patient("apnea", 110, apneas_s=((40, 70),), heartbeat_ml=0, co2_delay_s=delay_s)
    assert helpers.errors_in(helpers.messages_of(signals_of(simulation)), simulation) == ([], [])


@pytest.mark.slow
@pytest.mark.parametrize("delay_s", [-3, -0.5, 0, 3])
def test_co2_counts_the_breaths_that_flow_misses_however_early_or_late(delay_s):
    simulation = patient("adult", 150, heartbeat_ml=0, co2_delay_s=delay_s)
    signals = signals_of(simulation, "co2", "flow")
    signals["flow"][6000:] *= 0.003  # the sensor has slipped off, but is not flat
    messages = helpers.messages_of(signals)
    true_s = [each["expiration_s"] for each in simulation.breaths if 75 < each["expiration_s"] < 140]
    counted_s = [each for each in helpers.breath_times(messages) if true_s[0] - 1 < each < true_s[-1] + 1]
    assert helpers.fields_of(messages, "apnea") == []
    assert counted_s == pytest.approx(true_s, abs=0.6)


@pytest.mark.slow
@pytest.mark.parametrize("delay_s", [-3, -0.5])
def test_no_breath_is_counted_twice_when_flow_comes_back_under_an_early_co2(delay_s):
    simulation = patient("adult", 120, heartbeat_ml=0, co2_delay_s=delay_s)
    signals = signals_of(simulation, "co2", "flow")
    signals["flow"][5000:8000] *= 0.003
    messages = helpers.messages_of(signals)
    assert min(np.diff(helpers.breath_times(messages))) > 3
    assert helpers.fields_of(messages, "row")[-1]["source"] == "flow"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [10, 12, 13])
@pytest.mark.parametrize(
    ("name", "channels"),
    [("adult", ("flow",)), ("infant", ("co2", "flow")), ("ventilated", ("flow", "pressure"))],
    ids=helpers.joined,
)
def test_a_burst_of_noise_moves_no_zero(name, channels, seed):
    signals = signals_of(patient(name, 80), *channels)

    def later_volumes_ml():
        return column([row for row in rows_of(signals) if 45 < row["expiration_s"] < 72], "vte_ml")

    clean_ml = later_volumes_ml()
    signals["flow"][3000:4000] = np.random.default_rng(seed).uniform(-300, 300, 1000)
    assert len(clean_ml) > 5
    assert later_volumes_ml() == pytest.approx(clean_ml, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("channels", [("flow",), ("co2", "flow")], ids=helpers.joined)
@pytest.mark.parametrize("zero_l_min", [-60, 60])
def test_a_zero_that_hides_every_breath_is_dropped(zero_l_min, channels):
    """It drifts too slowly to hide one, and then the sensor is zeroed."""
    simulation = patient("adult", 600)
    signals = signals_of(simulation, *channels)
    clean = rows_of(signals, as_live=True)
    signals["flow"][:50_000] += np.linspace(0, zero_l_min, 50_000)
    messages = helpers.messages_of(signals, as_live=True)
    rows = helpers.fields_of(messages, "row")
    assert any(row.get("flow_zero_l_min") == pytest.approx(zero_l_min, abs=5) for row in rows)
    assert column(rows[-14:-1], "vte_ml") == pytest.approx(column(clean[-14:-1], "vte_ml"), rel=0.05)
    assert helpers.errors_in(messages, simulation)[0] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "channels"),
    [("adult", ("flow",)), ("infant", ("co2", "flow")), ("stiff", ("flow", "pressure"))],
    ids=helpers.joined,
)
def test_each_witness_turns_reversed_flow_over(name, channels):
    signals = signals_of(patient(name, 25 if name == "infant" else 60), *channels)
    turned = rows_of(signals | {"flow": -signals["flow"]})
    for key in ("expiration_s", "vte_ml"):
        assert column(turned, key) == pytest.approx(column(rows_of(signals), key), rel=0.002, nan_ok=True)
    assert all("flow_reversed" in row["flags"] for row in turned)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ventilated", "adult", "lost_rows"])
@pytest.mark.parametrize("delay_s", [0, 1.5, 2.5, 3])
def test_no_delay_of_co2_lets_a_board_give_volumes_the_wrong_way_round(name, delay_s):
    signals = signals_of(patient(name, 70, co2_delay_s=delay_s))
    rows = rows_of(signals | {"flow": -signals["flow"]}, as_live=True)
    assert {row.get("flow_gain") for row in rows if "ti_s" in row and row["source"] == "flow"} == {-1}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"name": "adult", "seconds": 300, "rate_bpm": 4, "co2_delay_s": 3},
        {"name": "typical", "inspiratory_fraction": 0.5, "co2_delay_s": 1, "settling_s": 20},
    ],
    ids=["slow", "symmetric"],
)
def test_a_sound_sensor_gives_dead_space_where_little_shows_its_direction(changes):
    rows = rows_of(signals_of(patient(**changes)), as_live=True)
    assert not any("flow_direction" in row["withheld"] for row in rows)
    assert all("vdaw_ml" in row for row in rows[7:-1])


@pytest.mark.slow
@pytest.mark.parametrize("delay_s", [0, 0.5, 1.5, 2.5])
def test_co2_shows_that_a_long_inspiration_is_no_expiration(delay_s):
    """Pressure control at 2:1, whose flow alone looks reversed."""
    inward, outward = (np.exp(-np.arange(count) / 45) for count in (260, 130))
    inward, outward = (500 * each / each.sum() for each in (inward, outward))
    co2 = np.r_[36 * np.exp(-np.cumsum(inward) / 8), 36 * expit((np.cumsum(outward) - 140) / 14)]
    flow = np.tile(6 * np.r_[inward, -outward], 32)
    assert rows_of({"flow": flow}, as_live=True)[-2]["flow_gain"] == -1
    co2 = np.roll(np.tile(co2, 32), round(100 * delay_s))
    co2[7000:9000] = 0  # after which the search begins again
    rows = rows_of({"flow": flow, "co2": co2}, as_live=True)
    assert not any("flow_gain" in row for row in rows)
    assert rows[-3]["ti_s"] > 1.5 * rows[-3]["te_s"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ventilated", "adult"])
@pytest.mark.parametrize(("first_s", "length_s"), [(5.6, 13), (7.9, 13), (12.44, 13), (10.2, 3)])
def test_a_gap_in_co2_does_not_accuse_the_flow(name, first_s, length_s):
    simulation = patient(name, 60)
    signals = signals_of(simulation)
    signals["co2"][round(100 * first_s) : round(100 * (first_s + length_s))] = np.nan
    rows = rows_of(signals, as_live=True)
    assert not any("flow_direction" in row["withheld"] for row in rows)
    true_s = column(simulation.breaths, "expiration_s")
    assert column(rows, "expiration_s") == pytest.approx(true_s[: len(rows)], abs=0.1)


def test_a_long_inspiration_is_left_alone_if_pressure_or_the_user_says_so():
    flow = -square_flow(8)
    pressure = 5 + (np.cumsum(flow) - np.cumsum(flow).min()) / 300
    assert rows_of({"flow": flow})[3]["flow_gain"] == -1
    assert "flow_gain" not in rows_of({"flow": flow}, flow_direction="as_given")[3]
    assert "flow_gain" not in rows_of({"flow": flow, "pressure": pressure})[3]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["leak", "cuff_leak"])
def test_a_leak_is_not_taken_for_a_zero(name):
    simulation = patient(name)
    rows = rows_of(simulation.signals)[:-1]
    assert given_values(simulation, rows, "vte_ml") == pytest.approx(1, abs=0.05)
    assert all("leak" in row["withheld"] for row in rows)


@pytest.mark.slow
def test_nor_is_a_leak_that_goes_on_at_peep():
    signals = signals_of(patient("ventilated", 60), "flow", "pressure")
    rows = rows_of(signals | {"flow": signals["flow"] + 6 * (signals["pressure"].clip(0) / 10) ** 0.5})[:-1]
    assert all("leak" in row["withheld"] and "compliance_ml_per_cmh2o" not in row for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("zero_share", [-0.4, 0.4])
def test_a_zero_is_removed_under_cpap(zero_share):
    signals, breaths = record(Setup(zero_share=zero_share))
    rows = rows_of(signals | {"pressure": 8 - signals["flow"] / 40})
    assert column(rows, "vte_ml")[1:-1] == pytest.approx(truth_of(rows, breaths, "vte_ml")[1:-1], rel=0.05)


@pytest.mark.slow
def test_a_zero_that_jumps_is_found_again():
    signals, breaths = record(Setup(breaths=30))
    rows = rows_of(signals | {"flow": signals["flow"] + 3 * (np.arange(12_000) > 5600)})
    errors = abs(column(rows, "vte_ml") / truth_of(rows, breaths, "vte_ml") - 1)
    assert (errors > 0.05).sum() <= 2 and errors[-8:-1].max() < 0.05


@pytest.mark.slow
def test_gas_that_blows_before_the_first_breath_is_no_zero():
    signals, _ = record(Setup())
    before = {
        "co2": np.zeros(4000),
        "flow": np.full(4000, 25.0) + np.random.default_rng(0).normal(0, 0.2, 4000),
    }
    rows = rows_of({name: np.r_[before[name], signals[name]] for name in signals})
    assert column(rows, "vdaw_ml")[2:-1] == pytest.approx(Setup().vdaw_ml, rel=0.06)


@pytest.mark.slow
def test_a_sensor_too_slow_to_undo_gives_no_dead_space():
    assert np.isnan(column(rows_of(record(Setup(delay_s=1, response_s=0.6))[0]), "vdaw_ml")).all()


@pytest.mark.parametrize(("conditions", "dry_mmhg"), [("standard", 760), ("atp", 600)])
def test_volumes_are_at_btps(conditions, dry_mmhg):
    row = rows_of({"flow": square_flow(4)}, flow_conditions=conditions, barometric_mmhg=600)[1]
    assert row["vte_ml"] == pytest.approx(500 * 310.15 / 293.15 * dry_mmhg / (600 - 47), rel=1e-3)


@pytest.mark.slow
def test_micropython_finds_the_same_chain(micropython):
    signals, _ = record(replace(Setup(delay_s=0.9, response_s=0.07, zero_share=0.3), breaths=12))
    here, there = (rows_of(signals, runtime, as_live=True)[-3] for runtime in (None, micropython))
    for key in ("co2_delay_ms", "co2_response_ms", "vte_ml", "fowler_vdaw_ml"):
        assert there[key] == pytest.approx(here[key], abs=2), key


def test_a_zero_that_is_as_given_is_not_taken_out():
    flow = {"flow": square_flow(8) + 1.5}  # which adds 25 mL to each second
    assert rows_of(flow)[-2]["vti_ml"] == pytest.approx(500, abs=5)
    row = rows_of(flow, flow_zero="as_given")[-2]
    assert (row["vti_ml"], row.get("flow_zero_l_min")) == (pytest.approx(525, abs=5), None)
