"""The commands behind a recording: the parameters are sent, and a restart leaves the alarms alone."""

import numpy as np
import pytest

from eupnea.core import buffers
from eupnea_host.model import settings
from harnesses import Harness
from helpers import SAMPLES, column, early_apnea, patient, signals_of, subject
from on_target import FAULT_INJECTOR

RUNTIMES = pytest.mark.parametrize("runtime", ["native", "cpython"])
BELTS = ("ribcage", "abdomen")


def restarted_at(harness, *times_s, **options):
    for time_s in times_s:
        harness.until(time_s, **options).command("restart")
    return harness


def longest_gap(simulation):
    marks_s = column(simulation.breaths, "expiration_s")
    k = np.argmax(np.diff(marks_s))
    return marks_s[k], marks_s[k + 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "channels"),
    [
        ("apnea", ("flow",)),  # with a strong heartbeat
        ("apnea", ("co2",)),
        ("apnea", ("impedance",)),
        ("obstructive_apnea", BELTS),
    ],
)
def test_an_apnea_alarms_on_time_and_until_a_real_breath(native, scenario, channels):
    simulation = early_apnea() if scenario == "apnea" else subject("obstructive", 1)[0]
    last_s, next_s = longest_gap(simulation)
    assert next_s - last_s > 40
    harness = restarted_at(Harness(native, signals_of(simulation, *channels)), last_s + 4, last_s + 22)
    (on_s, *on), (off_s, *off) = harness.until(next_s + 8).alarms()
    assert len(harness.all("restarted")) == 2
    assert (on, off) == (["apnea", "on"], ["apnea", "off"])
    assert on_s == pytest.approx(last_s + 20, abs=1)
    assert next_s <= off_s < next_s + 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "channels", "params"),
    [
        ({"rate_bpm": 7}, BELTS, {}),  # one missed breath would be an apnea
        # A survey would be one. A child's breaths are too small to end it early.
        ({"name": "infant", "tidal_ml": 80}, ("flow",), {"apnea_alarm_s": 16, "rate_high_bpm": 80}),
        ({}, ("co2", "flow"), {"rate_low_bpm": 11}),
    ],
)
def test_no_false_alarm_comes_of_it(native, changes, channels, params):
    simulation = patient(seconds=80, **changes)
    harness = Harness(native, signals_of(simulation, *channels), **params)
    restarted_at(harness, 26, 37.3, 48.9, 60.1).until(80)
    assert (len(harness.all("restarted")), harness.alarms()) == (4, [])


@RUNTIMES
def test_a_silence_lasts_even_if_both_commands_come_at_once(runtime_named, runtime):
    harness = Harness(runtime_named(runtime), {"flow": np.zeros(1200)}, apnea_alarm_s=5).until(
        6, watch_panel=True
    )
    assert any(harness.sounds.values())
    harness.say(b"!silence\r!restart\r")
    harness.until(12, watch_panel=True)
    assert len(harness.all("restarted")) == 1
    assert not any(sound for tick, sound in harness.sounds.items() if tick > 63)
    assert (harness.all("status")[-1]["alarms"], harness.all("status")[-1]["silence_s"]) == (["apnea"], 115)


@pytest.mark.slow
def test_the_samples_go_on_and_the_heap_does_not_grow(native):
    harness = Harness(native, patient("ventilated", 16).signals)
    used = []
    for time_s in range(4, 15):
        restarted_at(harness, time_s).until(time_s + 0.9)
        used.append(harness.do("import gc; gc.collect(); result = gc.mem_alloc()"))
    assert len(harness.all("restarted")) == 11
    assert min(used[-3:]) < min(used[1:4]) + 2000
    assert np.diff(column(harness.all("samples"), "index")).tolist() == [10] * (
        len(harness.all("samples")) - 1
    )
    assert (
        harness.do(
            "result = [m for m in sys.modules if m.endswith(('commands', '.params', 'building', 'handover'))]"
        )
        == []
    )


@RUNTIMES
@pytest.mark.parametrize("name", [None, "trained-1.params"])
def test_it_sends_the_parameters_in_force(runtime_named, runtime, name):
    chosen = settings.read(SAMPLES / name) if name else {}
    harness = Harness(runtime_named(runtime), {"flow": np.zeros(300)}, **chosen).until(1)
    harness.command("params")
    pieces = harness.until(3).all("params")
    data = b"".join(bytes.fromhex(piece["text"] or "") for piece in pieces)
    assert data == (settings.dump(chosen) if name else b"")
    assert (pieces[-1], harness.decoder.lost_lines) == ({"at": len(data), "text": None}, 0)


@RUNTIMES
def test_without_its_parameters_it_declines_and_goes_on(runtime_named, runtime):
    harness = Harness(runtime_named(runtime), signals_of(patient(), "flow"), patient="adult").until(5)
    harness.do("harness.drive.files['params.b'] = harness.drive.files['params.b'][:-9]")
    restarted_at(harness, 5).until(17)
    assert ([each["code"] for each in harness.all("error")], harness.all("restarted")) == (["no_restart"], [])
    assert (column(harness.all("breath"), "id").tolist(), harness.alarms()) == ([1, 2, 3, 4], [])
    assert column(harness.all("row"), "id").tolist() == [1, 2, 3]


@pytest.mark.parametrize("is_declined", [False, True])
def test_the_row_in_hand_is_dropped_and_is_sent_bare_only_if_the_restart_is_declined(native, is_declined):
    harness = Harness(native, signals_of(patient("ventilated", 20), "co2", "flow"), patient="adult").until(14)
    if is_declined:
        harness.do("harness.drive.files['params.b'] = harness.drive.files['params.b'][:-9]")
    restarted_at(harness, 14).until(15.5)
    assert len(harness.all("restarted")) != is_declined
    assert [row["withheld"] for row in harness.all("row")].count(["overload"]) == is_declined


def test_the_next_monitor_inherits_the_networks_and_the_prior(runtime_named, monkeypatch):
    monkeypatch.setattr(buffers, "HAS_HEAP", True)
    monkeypatch.setattr(buffers, "_in_use", [])
    harness = Harness(runtime_named("cpython"), patient("ventilated", 16).signals).until(1)
    monkeypatch.setattr("eupnea.detect.belts.network._load_judges", None)
    monkeypatch.setattr("eupnea.measure.capnogram.m3._load_prior", None)
    restarted_at(harness, 1, 2).until(3)
    assert (len(harness.all("restarted")), harness.all("error"), buffers._spare) == (2, [], [])


def test_no_analysis_runs_beside_the_code_that_a_restart_loads(runtime_named, monkeypatch):
    calls = []
    harness = Harness(runtime_named("cpython"), {"flow": np.zeros(300)}).until(1)
    monkeypatch.setattr("eupnea.rows.RowQueue.work", lambda _: calls.append("work"))
    monkeypatch.setattr("eupnea.device.bedside.Bedside.complete", lambda *_: calls.append("begun"))
    monkeypatch.setattr("eupnea.device.bedside.Bedside.restarted", lambda *_: calls.append("ended"))
    restarted_at(harness, 1).until(3)
    assert calls[calls.index("begun") - 1 :][:4] == ["work", "begun", "ended", "work"]


@pytest.mark.parametrize(
    "victim", ["monitor.RowQueue", "detect.fusion.Fusion.restore", "device.bedside.Bedside.restarted"]
)
def test_a_failure_to_rebuild_sounds_until_the_watchdog_resets(runtime_named, monkeypatch, victim):
    def fail(*_):
        raise MemoryError

    harness = Harness(runtime_named("cpython"), {"flow": np.zeros(300)}).until(2)
    monkeypatch.setattr("eupnea." + victim, fail)
    with pytest.raises(MemoryError):
        restarted_at(harness, 2).until(3)
    assert harness.runtime.call(FAULT_INJECTOR, "panel") == "11"
    wait = "try: chip.pass_time(chip.state.now_us + 8_100_000)\nexcept chip.Reset as e: result = e.args"
    assert harness.do(wait) == (harness.do("result = chip.WDT_RESET"),)
