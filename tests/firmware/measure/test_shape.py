"""Both sets of coefficients, the indices and the score, against exact arithmetic and calculus."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import expit

from eupnea.config import params
from eupnea.measure.shape.lpc import new_numbers, put_correlation, solve
from eupnea_host.model.breath_table import INDICES, LPC, SHAPE
from helpers import (
    SAMPLES,
    column,
    exact_lpc,
    frames_of,
    lagged_sums,
    messages_of,
    patient,
    rows_of,
    signals_of,
    values_of,
)

STORED = params.parse((SAMPLES / "asthma-1.params").read_bytes())
NAMES = [each.name for each in (*LPC, *SHAPE, *INDICES)]


def fin(time_s, tau_s=0.2):
    return 36 * (1 - np.exp(-time_s / tau_s)) + 1.5 * time_s


def capnogram(curve=fin, expiration_s=2.5, breaths=6):
    """1.5 s at 0 before each expiration, and after the last."""
    cycle = np.append(np.zeros(150), curve(np.arange(round(100 * expiration_s)) / 100))
    return np.append(np.tile(cycle, breaths), np.zeros(150))


def third(co2_mmhg, **settings):
    return rows_of({"co2": co2_mmhg}, **settings)[2]


def solved(samples):
    numbers = new_numbers()
    for lag, total in enumerate(lagged_sums(samples)):
        put_correlation(numbers, lag, *divmod(total, 2**15))
    return np.array(solve(numbers)) / 1e6


@pytest.mark.slow
@given(st.lists(st.integers(-32767, 32767), min_size=9, max_size=60).filter(any))
def test_the_recursion_is_exact_to_its_last_place(samples):
    assert solved(samples) == pytest.approx(exact_lpc(samples), abs=5.1e-7)


@pytest.mark.parametrize("power", [1, 2, 4, 8, 30])
def test_and_so_on_the_smoothest_windows(power):
    samples = np.round(32767 * np.sin(np.pi * np.arange(500) / 499) ** power).astype(int).tolist()
    assert solved(samples) == pytest.approx(exact_lpc(samples), abs=5.1e-7)


@pytest.mark.parametrize(("name", "channels"), [("clinic", ["co2"]), ("adult", ["co2", "flow"])])
def test_the_papers_coefficients_are_those_of_the_500_samples(name, channels):
    signals = signals_of(patient(name, 30, co2_delay_s=0.5), *channels)
    samples = frames_of(signals)[:, 0].tolist()
    rows = [row for row in rows_of(signals, co2_delay_ms=500) if row["expiration_s"] < 24]
    assert len(rows) >= 4
    for row in rows:
        assert row["lpc_start_s"] - row["expiration_s"] == pytest.approx(0.5, abs=0.021)
        first = round(100 * row["lpc_start_s"])
        assert values_of(row, LPC) == pytest.approx(exact_lpc(samples[first : first + 500]), abs=5.1e-7)


def test_every_value_has_the_same_bits_on_micropython(micropython):
    signals = signals_of(patient("clinic", 30), "co2")
    rows = rows_of(signals, micropython, **STORED)
    assert rows == rows_of(signals, **STORED)
    assert {*NAMES, "obstruction_score"} <= set(rows[1])


@pytest.mark.parametrize("tau_s", [0.1, 0.2, 0.35])
def test_the_indices_and_the_tapered_window_against_calculus(tau_s):
    row = third(capnogram(lambda t: fin(t, tau_s)))
    fine_s = np.arange(25000) / 10000
    top = fin(2.455, tau_s)
    tenth_s, half_s = np.interp([top / 10, top / 2], fin(fine_s, tau_s), fine_s)
    start_s = np.ceil(100 * tenth_s) / 100

    def fitted(first_s, last_s, degree):
        time_s = np.linspace(first_s, last_s, round(100 * (last_s - first_s)) + 1)
        return degree * np.polyfit(time_s, fin(start_s + time_s, tau_s), degree)[0]

    end_s = 2.48 - start_s
    exact = {
        "s1_mmhg_per_s": fitted(0, 0.2, 1),
        "s2_mmhg_per_s": fitted(0.8, 1.2, 1),
        "s3_mmhg_per_s": fitted(end_s - 0.5, end_s, 1),
        "sr_percent": 100 * fitted(0.8, 1.2, 1) / fitted(0, 0.2, 1),
        "sd1_mmhg_per_s2": fitted(0.1, 0.5, 2),
        "sd2_mmhg_per_s2": fitted(0.2, 0.8, 2),
        "sd3_mmhg_per_s2": fitted(0.4, 1.2, 2),
        "dco2_dt_mmhg_per_s": fitted(end_s / 2, end_s, 1),
    }
    assert {name: row[name] for name in exact} == pytest.approx(exact, rel=0.005, abs=0.06)
    area = quad(lambda t: max(0, fin(start_s + t, tau_s) - 19), 0.2, 1)[0]
    assert row["ar_percent"] == pytest.approx(100 * area / 0.8 / (fin(start_s + 0.965, tau_s) - 19), abs=0.4)
    edges_s = tenth_s + 2 * (half_s - tenth_s) * np.arange(11)
    areas = [quad(lambda t: fin(min(t, 2.445), tau_s), 0, edge_s)[0] for edge_s in edges_s]
    tapered = np.diff(areas) * (1 - (np.arange(10) / 10) ** 2) ** 2
    assert values_of(row, SHAPE) == pytest.approx(exact_lpc(tapered.tolist()), abs=0.01)


def test_the_second_set_sees_shape_where_the_papers_sees_the_rate():
    def rounded(time_s):
        return 36 * expit((time_s - 0.3) / 0.05) + 0.5 * time_s

    def sensed(*shape):
        return third(np.convolve(capnogram(*shape), np.hanning(9) / 4))

    usual, quicker, finned = sensed(rounded), sensed(rounded, 1.8), sensed(fin)
    slower = sensed(lambda t: rounded(t / 1.5), 3.75)

    def moved(row, family):
        return abs(values_of(row, family) - values_of(usual, family)).max()

    assert max(moved(quicker, SHAPE), moved(slower, SHAPE)) < moved(finned, SHAPE) / 10
    assert moved(finned, SHAPE) > 0.3
    assert moved(slower, LPC) > 2 * moved(finned, LPC)


def test_the_shape_ignores_gain_baseline_and_which_sensor_found_the_breath():
    signals = signals_of(patient("typical", 30))
    with_flow, alone, scaled = rows_of(signals)[2], third(signals["co2"]), third(0.7 * signals["co2"] + 3)
    assert values_of(with_flow, SHAPE + INDICES) == pytest.approx(values_of(alone, SHAPE + INDICES), rel=0.01)
    assert values_of(scaled, SHAPE) == pytest.approx(values_of(alone, SHAPE), abs=0.005)


def spoiled(first, stop, value):
    """The third expiration is at samples 950 to 1200."""
    co2_mmhg = capnogram()
    co2_mmhg[first:stop] = value
    return co2_mmhg


def with_bump(first, samples, mmhg):
    return spoiled(first, first + samples, capnogram()[first : first + samples] + mmhg * np.hanning(samples))


@pytest.mark.parametrize(
    ("co2_mmhg", "reasons", "empty"),
    [
        (capnogram(), [], []),
        (spoiled(1400, 1402, np.nan), ["lpc_gap"], LPC),
        (spoiled(1100, 1102, np.nan), ["lpc_gap", "gap"], LPC + SHAPE + INDICES),
        (spoiled(1100, 1101, 60), ["lpc_spike", "co2_spike"], LPC + SHAPE + INDICES),
        (spoiled(1100, 1108, 50), ["lpc_spike", "co2_spike"], LPC + SHAPE + INDICES),
        (spoiled(1170, 1173, 15), ["lpc_spike", "co2_spike"], LPC + SHAPE + INDICES),
        (spoiled(1300, 1301, -99), ["lpc_spike"], LPC),
        (spoiled(1100, 1115, 46), ["lpc_spike", "co2_spike"], LPC + SHAPE + INDICES),
        (spoiled(1100, 1150, 0), ["lpc_spike", "co2_spike"], LPC + SHAPE + INDICES),
        (spoiled(1180, 1200, 43), ["lpc_spike", "co2_spike"], LPC + SHAPE + INDICES),
        (spoiled(1420, 1440, 40), ["lpc_spike"], LPC),
        (spoiled(1400, 1460, capnogram()[1400]), ["co2_clipped"], LPC),
        (with_bump(1080, 40, 5), ["co2_spike"], SHAPE + INDICES),
        (with_bump(1000, 30, 14), ["uneven_plateau"], SHAPE + INDICES),
        (capnogram(lambda t: fin(t) + np.sin(10 * t)), ["uneven_plateau"], INDICES[1:]),
        (np.minimum(capnogram(), 37.5), ["co2_clipped"], LPC + SHAPE + INDICES),
        (np.round(capnogram()), [], []),
        (capnogram()[:1440], ["lpc_cut_short"], LPC),
        (capnogram()[:1100], ["lpc_cut_short", "cut_short", "no_next_breath"], LPC + SHAPE + INDICES),
        (capnogram(expiration_s=1.1), ["short_expiration"], [INDICES[k] for k in (1, 3, 7)]),
        (capnogram() / 2, ["co2_low"], [INDICES[4]]),
    ],
)
def test_what_cannot_be_measured_is_withheld_with_its_reason(co2_mmhg, reasons, empty):
    row = third(co2_mmhg)
    assert set(row["withheld"]) - {"no_flow"} == set(reasons)
    assert [name for name in NAMES if name not in row] == [each.name for each in empty]
    assert ("lpc_start_s" in row) == ("lpc1" in row)


@pytest.mark.parametrize(
    ("co2_mmhg", "reason"),
    [(lambda t: 0.5 * np.sin(t), "co2_flat"), (lambda t: 60 - 2 * t + 0.1 * np.sin(40 * t), "no_upstroke")],
)
def test_a_breath_in_flow_with_none_in_co2_has_no_shape(co2_mmhg, reason):
    signals = signals_of(patient("typical", 30)) | {"co2": co2_mmhg(np.arange(3000) / 100)}
    row = rows_of(signals, co2_delay_ms=0)[2]
    assert reason in row["withheld"]
    assert [name for name in NAMES if name in row] == (NAMES[:8] if reason == "no_upstroke" else [])


def test_the_plateau_ends_before_a_late_dip():
    assert third(with_bump(1168, 30, -7))["s3_mmhg_per_s"] == pytest.approx(1.5, abs=0.1)


def test_an_expiration_that_ends_on_its_upstroke_has_no_shape():
    row = third(capnogram(lambda t: 36 * t**2, 1))
    assert "no_plateau" in row["withheld"]
    assert "shape1" not in row


def test_a_plateau_that_never_falls_has_no_last_half_second():
    co2_mmhg = np.append(capnogram(breaths=3)[:-150], np.random.default_rng(0).normal(39.7, 0.2, 2200))
    row = third(co2_mmhg)
    assert "no_fall" in row["withheld"]
    assert [name for name in NAMES if name not in row] == ["s3_mmhg_per_s", "dco2_dt_mmhg_per_s"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ventilated", "typical", "embolic"])
def test_a_plateau_with_no_noise_is_not_taken_for_a_clip(name):
    rows = rows_of(signals_of(patient(name, 20, co2_noise_mmhg=0, heartbeat_ml=0), "co2"))
    assert {"lpc1", "shape1", "s3_mmhg_per_s"} <= set(rows[1])


def test_there_is_no_score_without_a_classifier_and_no_shape_when_it_is_off():
    signals = signals_of(patient("clinic", 30), "co2")
    rows, plain = rows_of(signals), rows_of(signals, capnogram_shape="off", **STORED)
    assert not any("obstruction_score" in row for row in rows + plain)
    assert plain[1] == {key: value for key, value in rows[1].items() if key not in (*NAMES, "lpc_start_s")}
    assert "part" not in {message.kind for message in messages_of(signals, capnogram_shape="off")}


@pytest.mark.parametrize("rate_bpm", [12, 32])
def test_a_stored_classifier_opens_whole_and_means_the_same(rate_bpm):
    """The quick breaths lack some of its inputs."""
    stored = STORED["asthma_classifier"]
    decimals = {each.name: each.decimals for each in SHAPE + INDICES}
    row = rows_of(signals_of(patient("clinic", 30, obstruction=0.3, rate_bpm=rate_bpm), "co2"), **STORED)[2]
    terms = [
        (row[name] * 10 ** decimals[name] - centre) / spread * weight_q8
        for name, (centre, spread, weight_q8) in stored["inputs"].items()
        if name in row
    ]
    assert (len(stored["inputs"]), len(terms) == 12) == (12, rate_bpm == 12)
    assert row["obstruction_score"] == pytest.approx(expit((stored["bias_q8"] + sum(terms)) / 256), abs=7e-4)
    assert row["flags"] == ["simulated_model"]


@pytest.mark.parametrize(
    ("terms", "score"), [([0, 10**6, 32767], 0), ([0, 10**6, -32767], 1), ([0, 10**5, 1], None)]
)
def test_a_score_saturates_and_a_strange_shape_has_none(terms, score):
    stored = {"rate_hz": 100, "simulated": False, "bias_q8": 0, "inputs": {"shape1": terms}}
    row = third(capnogram(), asthma_classifier=stored)
    assert (row.get("obstruction_score"), row.get("flags")) == (score, None)
    assert ("unlike_training" in row["withheld"]) == (score is None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("obstruction", "rate_bpm"), [(0, 6), (0, 14), (0, 24), (0, 36), (0.8, 8), (0.8, 14), (0.8, 28)]
)
def test_the_score_follows_obstruction_and_not_the_rate(obstruction, rate_bpm):
    signals = signals_of(patient("clinic", 40, seed=7, obstruction=obstruction, rate_bpm=rate_bpm), "co2")
    score = np.nanmedian(column(rows_of(signals, **STORED), "obstruction_score"))
    assert score > 0.7 if obstruction else score < 0.3


@pytest.mark.parametrize(
    "change",
    [
        {"rate_hz": 1000},
        {"bias_q8": 0.5},
        {"simulated": "no"},
        {"inputs": {}},
        {"inputs": {"lpc1": [0, 1, 1]}},
        {"inputs": {"shape1": [0, 0, 1]}},
        {"inputs": {"shape1": [0, 1]}},
        {"inputs": ["shape1"]},
        {"layers": 2},
    ],
)
def test_a_wrong_classifier_is_refused(change):
    with pytest.raises(params.ParamsError, match="eupnea train asthma"):
        params.check({"asthma_classifier": STORED["asthma_classifier"] | change})
