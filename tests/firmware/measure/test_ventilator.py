"""Trigger, type, power, effort and events, against the simulator's hidden state and against formulas."""

import json
from collections import Counter
from functools import cache

import numpy as np
import pytest

from eupnea_host import api
from eupnea_host.model.ventilator_events import KINDS, SPELLS
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS
from helpers import column, fields_of, messages_of, patient, real_recordings, rows_of, signals_of, square_flow
from linear_lung import lung

SECONDS = 120
SEEDS = (300, 301, 302, 303)


@cache
def bedside(name, seed):
    simulation = simulate(SCENARIOS[name].with_channels(["flow", "pressure"]), SECONDS, seed)
    return simulation, messages_of(simulation.signals)


def passive(name, seed=1):
    return simulate(SCENARIOS[name].with_channels(["flow", "pressure"]), SECONDS, seed).signals


def events_of(messages):
    return Counter(each.kind for each in messages if each.kind in KINDS)


def paired(name, seed):
    """Each row with its true breath."""
    simulation, messages = bedside(name, seed)
    for row in fields_of(messages, "row"):
        truth = min(simulation.breaths, key=lambda each: abs(each["expiration_s"] - row["expiration_s"]))
        if abs(truth["expiration_s"] - row["expiration_s"]) < 0.4:
            yield row, truth


def events(name, seed, kind):
    """Each true one with what was found for it, or None; and the number that were false."""
    simulation, messages = bedside(name, seed)
    found, near_s = fields_of(messages, kind), 3 if kind in SPELLS else 1

    def nearest(event, among):
        return next((each for each in among if abs(each["start_s"] - event["start_s"]) < near_s), None)

    clear, unclear = (
        [e for e in simulation.script[key] if e["type"] == kind] for key in ("events", "borderline")
    )
    inside = [each for each in clear if 10 < each["start_s"] < SECONDS - 20]
    return [(each, nearest(each, found)) for each in inside], sum(
        not nearest(e, clear + unclear) for e in found
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_found_in_its_own_scenario(kind):
    outcomes = [events(kind, seed, kind) for seed in SEEDS]
    found = [match is not None for pairs, _ in outcomes for _, match in pairs]
    assert len(found) >= 5
    assert np.mean(found) >= 0.85
    assert sum(false for _, false in outcomes) <= 0.15 * len(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name", "tolerance"),
    [
        ("double_trigger", "volume_ml", {"rel": 0.1}),
        ("occlusion", "pocc_cmh2o", {"abs": 0.5}),
        ("occlusion", "p01_cmh2o", {"abs": 0.6}),
    ],
)
def test_an_event_has_its_true_size(kind, name, tolerance):
    pairs = [pair for seed in SEEDS for pair in events(kind, seed, kind)[0] if pair[1]]
    assert [found[name] for _, found in pairs] == pytest.approx(
        [true[name] for true, _ in pairs], **tolerance
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pressure_support", "cpap", "assist_control"])
def test_breathing_in_step_has_its_trigger_type_and_energy_and_hardly_an_event(name):
    pairs = [pair for seed in SEEDS for pair in paired(name, seed)]
    for key in ("trigger", "breath_type"):
        assert np.mean([row.get(key) == truth[key] for row, truth in pairs]) > 0.88
    errors = [row["energy_j"] / truth["energy_j"] - 1 for row, truth in pairs if "energy_j" in row]
    assert len(errors) > 0.9 * len(pairs) and np.quantile(np.abs(errors), 0.9) < 0.07
    assert sum(bool(row.get("flags")) for row, _ in pairs) < 0.06 * len(pairs)


@pytest.mark.slow
@pytest.mark.parametrize(("key", "most"), [("pmus_cmh2o", 1.5), ("ptp_cmh2o_s", 1)])
def test_effort_is_known_after_passive_breaths_or_a_hold(key, most):
    errors = []
    for seed in range(300, 308):
        active = [(row, truth) for row, truth in paired("waking", seed) if truth["pmus_cmh2o"] > 2][-10:]
        errors += [row[key] - truth[key] for row, truth in active if key in row]
    assert len(errors) >= 70 and np.sqrt(np.mean(np.square(errors))) < most
    assert np.abs(errors).max() < 1.5 * most


@pytest.mark.slow
def test_effort_is_not_guessed_but_dynamic_compliance_is_given():
    rows = [row for row, _ in paired("pressure_support", SEEDS[0])][2:-1]
    assert all("no_passive_breath" in row["withheld"] and "pmus_cmh2o" not in row for row in rows)
    swings = column(rows, "peak_pressure_cmh2o") - column(rows, "peep_cmh2o")
    assert column(rows, "dynamic_compliance_ml_per_cmh2o") == pytest.approx(
        column(rows, "vti_ml") / swings, rel=0.01
    )


def test_a_square_breath_s_energy_is_as_worked_by_hand(any_runtime):
    """0.5 L at 0.5 L/s into 20 cmH2O/L and 10 cmH2O s/L, over a PEEP of 5: a mean of 15 cmH2O."""
    row = rows_of(lung(square_flow(4) / 60), any_runtime)[2]
    assert (row["trigger"], row["breath_type"]) == ("ventilator", "volume")
    assert (row["energy_j"], row["power_j_min"]) == pytest.approx((0.7355, 11.03), rel=0.01)
    if "needs_ulab" not in row["withheld"]:
        assert row["formula_energy_j"] == pytest.approx(0.7355, rel=0.02)
        assert row["pmus_cmh2o"] < 0.3


@pytest.mark.parametrize("name", ["ventilated", "typical", "stiff", "overdistended", "adult"])
def test_passive_lungs_and_free_breathing_have_no_event(name):
    assert not events_of(messages_of(passive(name)))


@pytest.mark.slow
def test_a_stack_is_one_breath_with_its_whole_volume_and_no_leak():
    pairs = [pair for seed in SEEDS for pair in paired("double_trigger", seed)]
    stacks = [(row, truth) for row, truth in pairs if "double_trigger" in row.get("flags", ())]
    assert len(stacks) > 10
    assert np.median([row["vti_ml"] / truth["vti_ml"] for row, truth in stacks]) == pytest.approx(1, abs=0.06)
    assert not any({"leak", "compressions"} & set(row["withheld"]) for row, _ in pairs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3, 303])
def test_an_open_circuit_that_blows_gives_no_breath_and_moves_no_zero(seed):
    _, messages = bedside("disconnection", seed)
    rows = fields_of(messages, "row")
    assert np.nanmax(abs(column(rows, "flow_zero_l_min"))) < 2
    for each in fields_of(messages, "disconnection"):
        inside = [row for row in rows if 1 < row["expiration_s"] - each["start_s"] < each["length_s"] - 1]
        assert all("disconnection" in row["withheld"] and "energy_j" not in row for row in inside)


@pytest.mark.slow
def test_coughs_are_still_found_after_a_burst_of_noise():
    """Noise passes for breaths that are over sooner than a cough's peak is."""
    calm, coughing = passive("ventilated"), bedside("cough", SEEDS[0])[0].signals
    signals = {name: np.concatenate([calm[name], coughing[name]]) for name in ("flow", "pressure")}

    def coughs_s():
        return [
            each for each in column(fields_of(messages_of(signals), "cough"), "start_s") if each > SECONDS
        ]

    expected = coughs_s()
    signals["flow"][3000:3500] = np.random.default_rng(1).uniform(-300, 300, 500)
    assert len(expected) >= 2
    assert coughs_s() == pytest.approx(expected, abs=0.1)


def test_a_lasting_leak_is_no_suction():
    signals = signals_of(patient("ventilated", 120), "flow", "pressure")
    signals["flow"][3000:] += 15
    assert fields_of(messages_of(signals, flow_zero="as_given"), "suction") == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["double_trigger", "ineffective_effort", "suction", "occlusion"])
def test_micropython_finds_the_same_events(name, micropython):
    signals = {key: values[:6000] for key, values in bedside(name, SEEDS[0])[0].signals.items()}
    ours, theirs = (fields_of(messages_of(signals, runtime), name) for runtime in (None, micropython))
    assert ours and column(theirs, "start_s") == pytest.approx(column(ours, "start_s"), abs=0.1)


@pytest.mark.slow
def test_an_infant_s_smaller_and_quicker_double_triggers_are_found():
    simulation, messages = bedside("double_trigger", SEEDS[1])
    signals = {"flow": simulation.signals["flow"][::2] / 8, "pressure": simulation.signals["pressure"][::2]}
    found = fields_of(messages_of(signals, patient="infant"), "double_trigger")
    assert len(found) == len(fields_of(messages, "double_trigger")) > 0


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 3, 4, 6, 7])
def test_a_real_test_lung_triggers_nothing_though_its_peep_is_undershot(number):
    breaths = api.analyze(real_recordings("ventilator") / f"test_lung_{number}.csv.gz")
    assert {row["trigger"] for row in breaths[1:]} == {"ventilator"}
    assert [each for each in breaths.events if each["type"] in KINDS] == []


@pytest.mark.slow
def test_a_real_heartbeat_triggers_no_timed_breath():
    breaths = api.analyze(real_recordings("ventilator") / "before_hold_439.csv.gz")
    assert {row["trigger"] for row in breaths[1:]} == {"ventilator"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["18", "33"])
def test_real_stacks_are_double_triggers_and_neither_leaks_nor_compressions(name):
    folder = real_recordings("icu")
    marks = json.loads((folder / f"{name}.truth.json").read_text())
    starts_s, taken, given = (np.array(marks[key]) for key in ("start_s", "inspired_ml", "expired_ml"))
    is_stacked = (np.minimum(taken[:-1], taken[1:]) >= 100) & (4 * given[:-1] < taken[:-1])
    marked_s = starts_s[1:][is_stacked & (np.diff(starts_s) < 2)]
    breaths = api.analyze(folder / f"{name}.csv.gz")
    found_s = np.array([each["start_s"] for each in breaths.events if each["type"] == "double_trigger"])
    assert np.mean([abs(found_s - each).min() < 2 for each in marked_s]) >= 0.9
    assert len(found_s) <= 1.5 * len(marked_s)
    assert not any({"compressions", "too_long"} & set(row["withheld"].split(";")) for row in breaths)
    assert sum("leak" in row["withheld"] for row in breaths) <= 2


@pytest.mark.slow
def test_lungs_that_stiffen_sharply_show_no_effort():
    messages = messages_of(passive("ward", seed=6))
    assert not events_of(messages)
    assert all(row.get("pmus_cmh2o", 0) < 2 for row in fields_of(messages, "row"))


def test_a_hold_leaves_volume_control_what_it_is():
    rows = rows_of(passive("volume_control"))[1:-1]
    assert any("hold_plateau_cmh2o" in row for row in rows)
    assert {row["breath_type"] for row in rows} == {"volume"}


def test_a_leak_at_peep_is_no_first_cycle_of_two():
    signals = dict(passive("volume_control"))
    signals["flow"] = signals["flow"] + 8 * np.sqrt(signals["pressure"] / 5) * (
        np.arange(100 * SECONDS) > 5000
    )
    assert not events_of(messages_of(signals))


def test_a_mask_with_no_ventilator_has_no_power_though_its_flow_is_square():
    flow = square_flow(6)
    rows = rows_of({"flow": flow, "pressure": -0.02 * flow})[1:-1]
    assert rows and all(row["breath_type"] == "spontaneous" and "energy_j" not in row for row in rows)


@pytest.mark.slow
def test_cpap_has_no_dynamic_compliance():
    rows = [
        row for seed in SEEDS for row, _ in paired("cpap", seed) if row.get("breath_type") == "spontaneous"
    ]
    assert rows and not any("dynamic_compliance_ml_per_cmh2o" in row for row in rows)
