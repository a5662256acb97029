"""Each alarm on a simulated patient who should raise it, and none on those who should not."""

from itertools import pairwise

import numpy as np
import pytest

from harnesses import Harness
from helpers import (
    FULL_SWEEPS,
    column,
    covering,
    early_apnea,
    fields_of,
    joined,
    messages_of,
    patient,
    signals_of,
    slow_after,
    subject,
    with_capnogram,
)


def alarms_of(signals, runtime=None, **params):
    found = fields_of(messages_of(signals, runtime, **params), "alarm")
    return [(each["time_s"], each["name"], each["state"]) for each in found]


def names_of(signals, **params):
    return [name for _, name, state in alarms_of(signals, **params) if state == "on"]


def due_s(simulation, limit_s):
    """When the one true gap between expirations that outlasts the limit by 1 s reaches it."""
    marks_s = [0, *column(simulation.breaths, "expiration_s"), len(simulation.signals["flow"]) / 100]
    (time_s,) = (a + limit_s for a, b in pairwise(marks_s) if b - a > limit_s + 1)
    return time_s


def apneas_began_s(alarms):
    return [time_s for time_s, *change in alarms if change == ["apnea", "on"]]


@pytest.mark.parametrize(
    ("channels", "limit_s"),
    slow_after(
        1,
        covering(
            [("co2", "flow"), ("co2",), ("flow",), ("ribcage", "abdomen"), ("impedance",)], [20, 15, 40]
        ),
    ),
    ids=joined,
)
def test_the_apnea_alarm_sounds_at_its_limit(native, channels, limit_s):
    simulation = early_apnea()
    harness = Harness(native, signals_of(simulation, *channels), apnea_alarm_s=limit_s)
    (began_s,) = apneas_began_s(harness.until(80, watch_panel=True).alarms())
    assert began_s == pytest.approx(due_s(simulation, limit_s), abs=1)
    assert harness.sounds[int(10 * began_s)] or harness.sounds[int(10 * began_s) + 1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.parametrize("kind", ["central", "obstructive"])
@pytest.mark.parametrize("channels", [("flow",), ("ribcage", "abdomen")], ids=joined)
def test_it_begins_on_time_in_random_subjects(quick, kind, channels, seed):
    simulation, _ = subject(kind, seed)
    signals = signals_of(simulation, *channels)
    alarms = Harness(quick, signals).until(10**4).alarms() if FULL_SWEEPS else alarms_of(signals, quick)
    assert apneas_began_s(alarms) == [pytest.approx(due_s(simulation, 20), abs=1)]


def test_it_sounds_from_power_on_and_ends_with_a_breath(any_runtime):
    flow = np.concatenate([np.zeros(2500), signals_of(patient())["flow"][:600]])
    (on_s, *on), (off_s, *off) = alarms_of({"flow": flow}, any_runtime, patient="adult")
    assert (on_s, on, off) == (20, ["apnea", "on"], ["apnea", "off"])
    assert off_s == pytest.approx(25 + patient().breaths[0]["expiration_s"], abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "params"),
    [
        ("adult", {}),
        ("ventilated", {}),
        ("infant", {"patient": "infant"}),
        ("volume_control", {}),
        ("stiff", {}),
    ],
)
def test_a_well_patient_raises_none(scenario, params):
    assert alarms_of(patient(scenario, 25 if scenario == "infant" else 45).signals, **params) == []


@pytest.mark.parametrize(
    ("top", "base", "expected"),
    [(54, 0, []), (56, 0, ["etco2_high"]), (26, 0, []), (24, 0, ["etco2_low"]), (0, 0, ["etco2_low"])],
)
def test_end_tidal_co2(top, base, expected):
    assert names_of(with_capnogram(lambda ml: np.where(ml > 150, top, base))) == expected


@pytest.mark.parametrize(("base", "expected"), [(4.5, []), (5.5, ["fico2_high"])])
def test_inspired_co2(base, expected):
    assert names_of({"co2": with_capnogram(lambda ml: 32.0 * (ml > 150))["co2"] + base}) == expected


def test_it_takes_three_breaths_to_begin_and_three_to_end():
    signals = with_capnogram(lambda ml: 38.0 * (ml > 150), 20)
    signals["co2"][950:1750] *= 2
    assert alarms_of(signals) == []
    signals["co2"][3350:4550] *= 2
    assert [(round(time_s), state) for time_s, _, state in alarms_of(signals)] == [(46, "on"), (58, "off")]


@pytest.mark.parametrize(
    ("rate_bpm", "params", "expected"),
    [
        (5, {}, ["rate_low"]),
        (6.5, {}, []),
        (38, {}, []),
        (42, {}, ["rate_high"]),
        (42, {"patient": "infant"}, []),
        (18, {"patient": "infant"}, ["rate_low"]),
        (18, {"rate_high_bpm": 16}, ["rate_high"]),
        (5, {"rate_low_bpm": 0}, []),
    ],
)
def test_the_rate(rate_bpm, params, expected):
    assert (
        names_of({"flow": 30 * np.sin(2 * np.pi * rate_bpm * np.arange(6000) / 6000)}, **params) == expected
    )


def test_high_pressure_at_once_but_not_for_one_wild_sample():
    signals = signals_of(patient("volume_control"), "flow", "pressure")
    signals["pressure"][1000] = 90
    signals["pressure"][2009:2012] = 41
    assert alarms_of(signals) == [(20.2, "pressure_high", "on"), (30.2, "pressure_high", "off")]


def test_disconnection_needs_a_ventilator_first():
    signals = signals_of(patient("volume_control"), "flow", "pressure")
    signals["pressure"][2000:4000] = 0.4
    assert alarms_of(signals) == [(32, "disconnection", "on"), (40.1, "disconnection", "off")]
    assert alarms_of(signals, disconnect_cmh2o=0) == []
    signals["pressure"][100:2000] = 0
    assert alarms_of(signals) == []
