"""Seeded faults of sensors, of the host, of the power and of the firmware itself, on real MicroPython."""

import random

import numpy as np
import pytest

from eupnea_host.board.wiring import wiring_for
from harnesses import Harness, virtual_wiring
from helpers import (
    FULL_SWEEPS,
    column,
    covering,
    early_apnea,
    joined,
    patient,
    signals_of,
    slow_after,
    subject,
)
from on_target import FAULT_INJECTOR

GROUPS = {
    "co2": ("co2", "flow"),
    "flow": ("co2", "flow"),
    "pressure": ("flow", "pressure"),
    "ribcage": ("ribcage", "abdomen"),
    "impedance": ("impedance",),
}
FAULTS = [
    *((channel, kind) for channel in GROUPS for kind in ("unplugged", "stuck", "corrupt", "locked")),
    ("flow", "line_low"),
    ("pressure", "diagnostic"),
    ("ribcage", "lead_off"),
    ("impedance", "lead_off"),
]
TOLERANCE = {"flow": 2, "pressure": 5}


def suffer(runtime, channel, kind, seed, wiring=None, within_s=(12, 16), **params):
    dice = random.Random(f"{channel}{kind}{seed}")
    began_s = round(dice.uniform(*within_s), 2)
    ended_s = began_s + round(dice.uniform(3, 9 if FULL_SWEEPS else 5), 2)
    harness = Harness(runtime, signals_of(patient("ventilated"), *GROUPS[channel]), wiring, **params)
    harness.until(began_s).fault(channel, kind)
    harness.until(ended_s).fault(channel, "")
    return (
        harness.until(ended_s + (20 if channel in ("flow", "pressure") and not FULL_SWEEPS else 25)),
        began_s,
        ended_s,
    )


def check_survival(harness, channel, began_s, ended_s, tolerance):
    (on_s, _, on), (off_s, _, off) = harness.alarms(f"{channel}_sensor")
    assert (on, off) == ("on", "off")
    assert began_s < on_s <= began_s + 2
    # A Capnostat boots, an ADS1292R powers up for 1 s, and a belt must find its drive again.
    assert ended_s < off_s < ended_s + {"co2": 17, "impedance": 3.5, "ribcage": 3.5}.get(channel, 3)
    # Rows come from these samples alone, and every one that is given is true.
    assert np.nanmax(harness.errors(channel, latest=2 * (channel == "co2"))) <= tolerance
    assert not np.isnan(harness.samples(channel)[-700:]).any()
    assert harness.all("status")[-1]["alarms"] == []
    assert (harness.decoder.restarts, harness.all("error")) == (0, [])
    marks_s = column(patient("ventilated").breaths, "expiration_s")
    assert all(abs(marks_s - each["expiration_s"]).min() < 0.6 for each in harness.all("breath"))
    assert harness.all("breath")[-1]["expiration_s"] > ended_s + 15


@pytest.mark.parametrize(("fault", "seed"), slow_after(2, covering(FAULTS, range(3))), ids=joined)
def test_a_sensor_fails_and_is_restored(native, fault, seed):
    """The full sweep is the 72 runs of docs/evidence.md."""
    channel, kind = fault
    # A sensor is called stuck only after it has shown 10 s of noise.
    within_s = (12, 16) if FULL_SWEEPS or seed == 0 or kind == "stuck" else (4, 8)
    harness, began_s, ended_s = suffer(native, channel, kind, seed, within_s=within_s)
    check_survival(harness, channel, began_s, ended_s, TOLERANCE.get(channel, 1))
    for other in set(GROUPS[channel]) - {channel, "abdomen"}:
        assert not harness.alarms(f"{other}_sensor")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "kind"), [("co2", "corrupt"), ("pressure", "locked"), ("impedance", "stuck")]
)
def test_the_same_with_a_boards_integers(narrow_micropython, channel, kind):
    harness, began_s, ended_s = suffer(
        narrow_micropython,
        channel,
        kind,
        9,
        within_s=(2, 3),
        capnogram_model="fowler",
        lung_mechanics="off",
    )
    check_survival(harness, channel, began_s, ended_s, TOLERANCE.get(channel, 1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["unplugged", "stuck"])
def test_an_analogue_input_fails_and_is_restored(native, kind):
    wiring = virtual_wiring('[co2]\ndriver = "adc"\npin = 26\n[flow]\ndriver = "sfm3300"\nsda = 4\nscl = 5')
    entry = {"driver": "adc", "zero": 4096, "gain": 1 / 6}
    harness, began_s, ended_s = suffer(native, "co2", kind, 0, wiring, calibration={"co2": entry})
    check_survival(harness, "co2", began_s, ended_s, 6)


def test_an_ads1292r_is_really_switched_off_and_is_given_time_to_come_up(native):
    pins = "sck = 18\nmosi = 19\nmiso = 16\ncs = 17\npower = 6"
    wiring = virtual_wiring('[impedance]\ndriver = "ads1292r"\n' + pins)
    harness = Harness(native, signals_of(patient("ventilated"), "impedance"), wiring).until(1)
    harness.do(
        "m = model('impedance'); m.powers = set(); switch = m.set_power\n"
        "m.set_power = lambda on: (m.powers.add(on), switch(on))"
    )
    harness.fault("impedance", "locked")
    harness.until(4).fault("impedance", "")
    assert harness.until(9).do("result = model('impedance').powers") == {False, True}
    assert harness.errors("impedance")[-150:].max() <= 1


def test_a_rare_bad_checksum_is_bridged(native):
    harness = Harness(native, signals_of(patient("ventilated"))).until(2)
    for channel in ("co2", "flow"):
        harness.do(f"model({channel!r}).flips_in_1000 = 1")
        harness.fault(channel, "corrupt")
    harness.until(30)
    for channel in ("co2", "flow"):
        assert np.isnan(harness.samples(channel)[200:]).sum() <= 4
        assert 1 <= (harness.errors(channel, latest=2)[200:] > 2).sum() <= 40
    assert not harness.alarms()


def test_a_sensor_that_is_absent_from_the_start_is_a_fault(native):
    harness = Harness(native, signals_of(patient("ventilated"), "co2", "flow", "impedance"))
    for channel in harness.channels:
        harness.fault(channel, "unplugged")
    began = {name: time_s for time_s, name, _ in harness.until(22).alarms()}
    assert max(began["flow_sensor"], began["impedance_sensor"]) <= 2
    assert began["co2_sensor"] < 10  # it may have been booting
    assert began["apnea"] == pytest.approx(20, abs=0.1)
    assert {harness.sensor(name)["state"] for name in harness.channels} == {"no_answer"}


@pytest.mark.slow
def test_a_sensor_that_never_warms_up_becomes_a_fault(native):
    harness = Harness(native, {"co2": np.zeros(19_000)})
    harness.do("model('co2').status = bytes([0, 0, 0, 0, 6])")
    assert harness.until(190).alarms("co2_sensor")[0][0] == pytest.approx(181, abs=1)


@pytest.mark.slow
def test_a_quiet_sensor_on_a_still_patient_is_not_called_stuck(native):
    signals = {name: np.round(x) for name, x in signals_of(early_apnea(), "co2", "pressure").items()}
    harness = Harness(native, signals)
    harness.do("model('co2').noise_counts = model('pressure').noise_counts = 0")
    assert [each[1:] for each in harness.until(80).alarms()] == [("apnea", "on"), ("apnea", "off")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "level"),
    covering(
        [("co2",), ("flow",), ("co2", "flow", "impedance"), ("ribcage", "abdomen")],
        [38, -20, 0, None],
        also=[
            (("flow",), 0),
            (("co2",), None),
            (("ribcage", "abdomen"), 38),
        ],
    ),
    ids=joined,
)
def test_a_flat_signal_never_cancels_the_apnea_alarm(native, channels, level):
    """In an apnea the sensors jump to a level and stay there, or freeze, and later come back."""
    signals = signals_of(early_apnea(), *channels)
    for name in channels if level is not None else ():
        signals[name][4600:5400] = signals[name][5700:6100] = level
    harness = Harness(native, signals).until(46)
    harness.do("for each in chip.state.models: each.noise_counts = 0")
    for channel in channels if level is None else ():
        harness.fault(channel, "stuck")
    assert [state for *_, state in harness.until(67).alarms("apnea")] == ["on"]
    assert not [each for each in harness.all("breath") if each["expiration_s"] > 27]


@pytest.mark.slow
def test_efforts_in_one_sensor_do_not_cancel_it_when_flow_dies(native):
    simulation, apnea = subject("obstructive", 2)
    assert apnea["length_s"] > 45
    harness = Harness(native, signals_of(simulation, "flow", "impedance")).until(apnea["start_s"] + 22)
    harness.fault("flow", "stuck")
    harness.until(apnea["start_s"] + apnea["length_s"])
    assert "impedance" in {each["source"] for each in harness.all("breath")}
    assert [state for *_, state in harness.alarms("apnea")] == ["on"]


def noise(dice):
    """In bursts, each of which may begin with anything."""
    loud = dice.random() < 0.05

    def typed():
        nonlocal loud
        loud ^= dice.random() < (0.3 if loud else 0.04)
        return (
            dice.choice([b"", b"\x03", b"\x03\r", b"\x06", b"\n"]) + dice.randbytes(dice.randint(8, 60))
            if loud
            else b""
        )

    return typed


@pytest.fixture(scope="module")
def calm(runtime_named):
    return (
        Harness(runtime_named("native"), signals_of(early_apnea()))
        .until(5, watch_panel=True)
        .until(47, watch_panel=True)
        .until(52, watch_panel=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trouble", "seed"),
    covering(["stops reading", "sends noise", "only sends noise", "disconnects"], range(2)),
)
def test_the_host_cannot_cost_a_sample_or_delay_an_alarm(native, calm, trouble, seed):
    signals = signals_of(early_apnea())
    dice = random.Random(seed)
    harness = Harness(native, signals).until(5, watch_panel=True)
    if trouble == "disconnects":  # the port then takes all, and keeps none
        harness.do("harness.usb.write = lambda data, first, count: count")
    typed = {"sends noise": noise(dice), "only sends noise": lambda: dice.randbytes(200)}.get(trouble, bytes)
    harness.until(47, typed, reading=trouble == "sends noise", watch_panel=True)
    harness.do("harness.usb.typed = b''\nif 'write' in harness.usb.__dict__: del harness.usb.write")
    harness.until(52, lambda: b"\r", watch_panel=True)
    assert (harness.sounds, harness.lights) == (calm.sounds, calm.lights)
    assert sum(harness.sounds.values()) > 10
    ours, theirs = (each.all("status")[-1] | {"dropped_bytes": 0} for each in (harness, calm))
    assert ours == theirs
    assert [harness.sensor(name) for name in signals] == [calm.sensor(name) for name in signals]


@pytest.mark.parametrize("typed", [b"\x03", b"\r\x03\r\x01", b"\r\x03\x03\r\x01"])
def test_ctrl_c_gives_maintenance_and_the_watchdog_stays_fed(native, typed):
    harness = Harness(native, signals_of(patient())).until(2)
    harness.say(typed)
    harness.until(2.6, watch_panel=True)
    assert (harness.outcome, harness.messages[-1].kind) == ("k", "maintenance")
    assert harness.do("result = harness.usb.typed, harness.usb.interrupt_byte") == (
        typed[-1:] * (len(typed) > 1),
        3,
    )
    assert (harness.lights[harness.at // 10], harness.sounds[harness.at // 10]) == (0, 0)
    harness.do("for _ in range(600): chip.pass_time(chip.state.now_us + 100_000)")


def test_a_hung_loop_is_reset_and_says_so(native):
    harness = Harness(native, signals_of(patient())).until(12)
    assert harness.all("board")[-1]["reset"] == "power_on"
    harness.do("class Hung:\n def step(self): return False\nharness.loop = Hung()")
    assert (harness.until(19.5).outcome, harness.until(21).outcome) == ("-", "r")
    harness.start()
    assert harness.until(25).all("board")[-1]["reset"] == "watchdog"


@pytest.mark.parametrize(
    ("victim", "error"),
    slow_after(
        1,
        covering(
            ["monitor.parts['capnogram'].run", "link.row", "link.part", "monitor.belts.step", "link.apnea"],
            ["MemoryError", "ZeroDivisionError"],
        ),
    ),
)
def test_a_failing_analysis_stops_neither_samples_nor_alarms(native, victim, error):
    simulation = patient("apnea", 55, apneas_s=((22, 45),))
    signals = signals_of(simulation, "co2", "flow", *["impedance"] * ("belts" in victim))
    harness = Harness(native, signals, etco2_high_mmhg=30).until(1)
    harness.do(f"def fail(*_): raise {error}\nharness.loop.{victim} = fail")
    harness.until(55)
    assert error in harness.all("error")[0]["text"]
    assert len(harness.all("error")) < 60
    assert not np.isnan(harness.samples("flow")[100:]).any()
    assert len(harness.samples("flow")) >= 5460
    assert {name for _, name, _ in harness.alarms()} == {"analysis_error", "apnea", "etco2_high"}
    assert harness.alarms("apnea")[0][0] == pytest.approx(
        harness.all("breath")[5]["expiration_s"] + 20, abs=4.5
    )
    assert len(harness.all("row")) >= len(harness.all("breath")) - 2


def test_a_full_heap_stops_neither_samples_nor_alarms_and_each_breath_keeps_its_id(native):
    harness = Harness(native, signals_of(early_apnea()), locks_heap=True, etco2_high_mmhg=30).until(2)
    harness.until(47, how=("feed_locked", "", "and_analyses"))
    assert {"analysis_error", "apnea", "etco2_high"} == {name for _, name, _ in harness.alarms()}
    assert column(harness.all("breath"), "id").tolist() == [1, 2, 3, 4, 5, 6]
    assert [(row["id"], row["expiration_s"], row["withheld"]) for row in harness.all("row")] == [
        (breath["id"], breath["expiration_s"], ["analysis_error"]) for breath in harness.all("breath")
    ]
    assert not np.isnan(harness.samples("co2")[100:]).any()


def test_a_mistake_in_a_driver_stops_no_other_and_it_is_started_again(native):
    harness = Harness(native, signals_of(patient("ventilated"), "flow", "pressure")).until(2)
    harness.do("harness.board.grid.polled.polls[0] = lambda at: 1 / 0")
    assert "faulty" in {each["state"] for each in harness.until(3.1).all("sensor")}
    assert harness.until(6).sensor("flow")["state"] == "ok"
    assert not np.isnan(harness.samples("pressure")[100:]).any()


def test_a_board_that_cannot_start_sounds(native):
    harness = Harness(native, signals_of(patient()))
    harness.do(
        "from eupnea import loop\ndef fail(*_): raise MemoryError\nharness.saved, loop.Loop = loop.Loop, fail"
    )
    try:
        with pytest.raises(Exception, match="out of memory"):
            harness.start()
    finally:
        harness.do("from eupnea import loop\nloop.Loop = harness.saved")
    assert native.call(FAULT_INJECTOR, "panel") == "11"


def test_a_board_whose_driver_will_not_load_sounds(native):
    wiring = wiring_for(["flow"])
    wiring.parts[0].pop("reversed")
    with pytest.raises(Exception, match="KeyError"):
        Harness(native, signals_of(patient(), "flow"), wiring)
    assert native.call(FAULT_INJECTOR, "panel") == "11"


@pytest.mark.slow
def test_lost_samples_never_hide_high_co2_in_silence(native):
    """A few leave the breath to be judged, and many are a fault, even in short spells."""
    signals = signals_of(patient("ventilated"))
    signals["co2"] *= 2
    for lost, expected in ((4, "etco2_high"), (40, "etco2_high"), (85, "co2_sensor")):
        gaps = {"co2": np.where(np.arange(6000) % 300 < lost, np.nan, signals["co2"])}
        assert expected in [name for _, name, _ in Harness(native, signals | gaps).until(25).alarms()]


def test_a_loose_analogue_lead_makes_no_breath(native):
    signals = signals_of(patient(), "co2")
    signals["co2"][1850:] = 0
    entry = {"driver": "adc", "zero": 4096, "gain": 1 / 6}
    wiring = virtual_wiring('[co2]\ndriver = "adc"\npin = 26')
    harness = Harness(native, signals, wiring, calibration={"co2": entry}).until(30)
    harness.fault("co2", "unplugged")
    assert harness.until(42).all("breath")[-1]["expiration_s"] < 18.5
    assert np.nanmax(harness.samples("co2")[1900:]) < 10
    assert harness.alarms("co2_sensor")[0][0] < 32


def test_pressure_beyond_the_sensors_range_is_high(native):
    signals = signals_of(patient("ventilated"), "flow", "pressure")
    signals["pressure"][1000:1020] = 200
    assert Harness(native, signals).until(12).alarms()[0] == (
        pytest.approx(10, abs=0.2),
        "pressure_high",
        "on",
    )


def test_after_stray_bytes_ctrl_c_must_come_twice(native):
    harness = Harness(native, {"flow": np.zeros(10_000)})
    for second, byte in enumerate(b"x\x03\x00\x03z\x03", 1):
        harness.until(3 * second).say(bytes([byte]))
    harness.until(25).say(b"\x03")
    assert harness.until(26).outcome == "-"
    harness.say(b"\x03")
    assert harness.until(27).outcome == "k"
