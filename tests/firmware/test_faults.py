"""Seeded faults of sensors, of the host, of the power and of the firmware itself, on real MicroPython."""

import random
from array import array

import numpy as np
import pytest

from eupnea.device import states
from eupnea.device.track import Track
from eupnea.kernels.sensors import CELLS, NOW, WORD_OFFSET
from eupnea_host import settings
from eupnea_host.board.wiring import wiring_for
from helpers import SAMPLES, column, patient, signals_of
from rigs import Rig, virtual_wiring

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


def suffer(runtime, channel, kind, seed, wiring=None, **params):
    dice = random.Random(f"{channel}{kind}{seed}")
    began_s = round(dice.uniform(12, 16), 2)
    ended_s = began_s + round(dice.uniform(3, 9), 2)
    rig = Rig(runtime, signals_of(patient("ventilated"), *GROUPS[channel]), wiring, **params).until(began_s)
    rig.fault(channel, kind)
    rig.until(ended_s).fault(channel, "")
    return rig.until(ended_s + 25), began_s, ended_s


def check_survival(rig, channel, began_s, ended_s, tolerance):
    (on_s, _, on), (off_s, _, off) = rig.alarms(f"{channel}_sensor")
    assert (on, off) == ("on", "off")
    assert began_s < on_s <= began_s + 2
    # A Capnostat boots, an ADS1292R powers up for 1 s, and a belt must find its drive again.
    assert ended_s < off_s < ended_s + {"co2": 17, "impedance": 3.5, "ribcage": 3.5}.get(channel, 3)
    # Rows come from these samples alone, and every one that is given is true.
    assert np.nanmax(rig.errors(channel, latest=2 * (channel == "co2"))) <= tolerance
    assert not np.isnan(rig.samples(channel)[-700:]).any()
    assert rig.all("status")[-1]["alarms"] == []
    assert (rig.decoder.restarts, rig.all("error")) == (0, [])
    marks_s = column(patient("ventilated").breaths, "expiration_s")
    assert all(abs(marks_s - each["expiration_s"]).min() < 0.6 for each in rig.all("breath"))
    assert rig.all("breath")[-1]["expiration_s"] > ended_s + 15


@pytest.mark.parametrize(("channel", "kind"), FAULTS)
def test_a_sensor_fails_and_is_restored(native, channel, kind):
    for seed in range(3):
        rig, began_s, ended_s = suffer(native, channel, kind, seed)
        check_survival(rig, channel, began_s, ended_s, TOLERANCE.get(channel, 1))
        for other in set(GROUPS[channel]) - {channel, "abdomen"}:
            assert not rig.alarms(f"{other}_sensor")


@pytest.mark.parametrize(
    ("channel", "kind"), [("co2", "corrupt"), ("pressure", "locked"), ("impedance", "stuck")]
)
def test_the_same_with_a_boards_integers(micropython, channel, kind):
    rig, began_s, ended_s = suffer(
        micropython, channel, kind, 9, capnogram_model="fowler", lung_mechanics="off"
    )
    check_survival(rig, channel, began_s, ended_s, TOLERANCE.get(channel, 1))


@pytest.mark.parametrize("kind", ["unplugged", "stuck"])
def test_an_analogue_input_fails_and_is_restored(native, kind):
    wiring = virtual_wiring('[co2]\ndriver = "adc"\npin = 26\n[flow]\ndriver = "sfm3300"\nsda = 4\nscl = 5')
    entry = {"driver": "adc", "zero": 4096, "gain": 1 / 6}
    rig, began_s, ended_s = suffer(native, "co2", kind, 0, wiring, calibration={"co2": entry})
    check_survival(rig, "co2", began_s, ended_s, 6)


def test_an_ads1292r_is_really_switched_off_and_is_given_time_to_come_up(native):
    pins = "sck = 18\nmosi = 19\nmiso = 16\ncs = 17\npower = 6"
    wiring = virtual_wiring('[impedance]\ndriver = "ads1292r"\n' + pins)
    rig = Rig(native, signals_of(patient("ventilated"), "impedance"), wiring).until(1)
    rig.do(
        "m = model('impedance'); m.powers = set(); switch = m.set_power\n"
        "m.set_power = lambda on: (m.powers.add(on), switch(on))"
    )
    rig.fault("impedance", "locked")
    rig.until(4).fault("impedance", "")
    assert rig.until(9).do("result = model('impedance').powers") == {False, True}
    assert rig.errors("impedance")[-150:].max() <= 1


def test_a_rare_bad_checksum_costs_only_its_own_sample(native):
    rig = Rig(native, signals_of(patient("ventilated"))).until(2)
    for channel in ("co2", "flow"):
        rig.do(f"model({channel!r}).flips_in_1000 = 1")
        rig.fault(channel, "corrupt")
    rig.until(30)
    for channel in ("co2", "flow"):
        assert 3 <= np.isnan(rig.samples(channel)[200:]).sum() <= 40
        assert np.nanmax(rig.errors(channel, latest=2)) <= 2
    assert not rig.alarms()


def test_a_sensor_that_is_absent_from_the_start_is_a_fault(native):
    rig = Rig(native, signals_of(patient("ventilated"), "co2", "flow", "impedance"))
    for channel in rig.channels:
        rig.fault(channel, "unplugged")
    began = {name: time_s for time_s, name, _ in rig.until(22).alarms()}
    assert max(began["flow_sensor"], began["impedance_sensor"]) <= 2
    assert began["co2_sensor"] < 10  # it may have been booting
    assert began["apnea"] == pytest.approx(20, abs=0.1)
    assert {rig.sensor(name)["state"] for name in rig.channels} == {"no_answer"}


def test_a_quiet_sensor_on_a_still_patient_is_not_called_stuck(native):
    signals = {name: np.round(x) for name, x in signals_of(patient("apnea", 110), "co2", "pressure").items()}
    rig = Rig(native, signals)
    rig.do("model('co2').noise_counts = model('pressure').noise_counts = 0")
    assert [each[1:] for each in rig.until(100).alarms()] == [("apnea", "on"), ("apnea", "off")]


@pytest.mark.parametrize("level", [0, 38, -20, None])
@pytest.mark.parametrize(
    "channels", [("co2",), ("flow",), ("co2", "flow", "impedance"), ("ribcage", "abdomen")]
)
def test_a_flat_signal_never_cancels_the_apnea_alarm(native, channels, level):
    """In an apnea the sensors jump to a level and stay there, or freeze, and later come back."""
    signals = signals_of(patient("apnea", 110), *channels)
    for name in channels if level is not None else ():
        signals[name][6400:7200] = signals[name][7500:7900] = level
    rig = Rig(native, signals).until(64)
    rig.do("for each in chip.state.models: each.noise_counts = 0")
    for channel in channels if level is None else ():
        rig.fault(channel, "stuck")
    assert [state for *_, state in rig.until(85).alarms("apnea")] == ["on"]
    assert not [each for each in rig.all("breath") if each["expiration_s"] > 45]


def test_efforts_in_one_sensor_do_not_cancel_it_when_flow_dies(native):
    simulation = patient("obstructive_apnea", 240, seed=2)
    (apnea,) = simulation.script["apneas"]
    assert apnea["length_s"] > 45
    rig = Rig(native, signals_of(simulation, "flow", "impedance")).until(apnea["start_s"] + 22)
    rig.fault("flow", "stuck")
    rig.until(apnea["start_s"] + apnea["length_s"])
    assert "impedance" in {each["source"] for each in rig.all("breath")}
    assert [state for *_, state in rig.alarms("apnea")] == ["on"]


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


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("trouble", ["stops reading", "disconnects", "sends noise", "only sends noise"])
def test_the_host_cannot_cost_a_sample_or_delay_an_alarm(native, trouble, seed):
    signals = signals_of(patient("apnea", 110), "co2", "flow")
    calm = Rig(native, signals)
    for time_s in (5, 65, 70):
        calm.until(time_s, watch_panel=True)
    dice = random.Random(seed)
    rig = Rig(native, signals).until(5, watch_panel=True)
    if trouble == "disconnects":  # the port then takes all, and keeps none
        rig.do("rig.usb.write = lambda data, first, count: count")
    typed = {"sends noise": noise(dice), "only sends noise": lambda: dice.randbytes(200)}.get(trouble, bytes)
    rig.until(65, typed, reading=trouble == "sends noise", watch_panel=True)
    rig.do("rig.usb.typed = b''\nif 'write' in rig.usb.__dict__: del rig.usb.write")
    rig.until(70, lambda: b"\r", watch_panel=True)
    assert (rig.sounds, rig.lights) == (calm.sounds, calm.lights)
    assert sum(rig.sounds.values()) > 10
    ours, theirs = (each.all("status")[-1] | {"dropped_bytes": 0} for each in (rig, calm))
    assert ours == theirs
    assert [rig.sensor(name) for name in signals] == [calm.sensor(name) for name in signals]


@pytest.mark.parametrize("typed", [b"\x03", b"\r\x03\r\x01", b"\r\x03\x03\r\x01"])
def test_ctrl_c_gives_maintenance_and_the_watchdog_stays_fed(native, typed):
    rig = Rig(native, signals_of(patient())).until(2)
    rig.say(typed)
    rig.until(2.6, watch_panel=True)
    assert (rig.outcome, rig.messages[-1].kind) == ("k", "maintenance")
    assert rig.do("result = rig.usb.typed, rig.usb.interrupt_byte") == (typed[-1:] * (len(typed) > 1), 3)
    assert (rig.lights[rig.at // 10], rig.sounds[rig.at // 10]) == (0, 0)
    rig.do("for _ in range(600): chip.pass_time(chip.state.now_us + 100_000)")


def test_a_hung_loop_is_reset_and_says_so(native):
    rig = Rig(native, signals_of(patient())).until(12)
    assert rig.all("board")[-1]["reset"] == "power_on"
    rig.do("class Hung:\n def step(self): return False\nrig.loop = Hung()")
    assert (rig.until(19.5).outcome, rig.until(21).outcome) == ("-", "r")
    rig.start()
    assert rig.until(25).all("board")[-1]["reset"] == "watchdog"


@pytest.mark.parametrize("error", ["MemoryError", "ZeroDivisionError"])
@pytest.mark.parametrize(
    "victim", ["monitor.rows.capnogram.run", "link.row", "link.part", "monitor.belts.step", "link.apnea"]
)
def test_a_failing_analysis_stops_neither_samples_nor_alarms(native, victim, error):
    signals = signals_of(patient("apnea", 110), "co2", "flow", "impedance")
    rig = Rig(native, signals, etco2_high_mmhg=30).until(1)
    rig.do(f"def fail(*_): raise {error}\nrig.loop.{victim} = fail")
    rig.until(95)
    assert error in rig.all("error")[0]["text"]
    assert len(rig.all("error")) < 100
    assert not np.isnan(rig.samples("flow")[100:]).any()
    assert len(rig.samples("flow")) >= 9460
    assert {name for _, name, _ in rig.alarms()} == {"analysis_error", "apnea", "etco2_high"}
    assert rig.alarms("apnea")[0][0] == pytest.approx(rig.all("breath")[8]["expiration_s"] + 20, abs=4.5)
    assert len(rig.all("row")) >= len(rig.all("breath")) - 2


def test_a_full_heap_stops_neither_samples_nor_alarms(runtime_named):
    rig = Rig(runtime_named("native"), signals_of(patient("apnea", 110)), etco2_high_mmhg=30).until(2)
    rig.until(65, how=("feed_locked", "", "and_analyses"))
    assert {"analysis_error", "apnea", "etco2_high"} == {name for _, name, _ in rig.alarms()}
    assert len(rig.all("row")) == len(rig.all("breath")) > 5
    assert not np.isnan(rig.samples("co2")[100:]).any()


def test_a_channel_outlives_an_error_in_its_track():
    track = Track("flow", memoryview(array("i", bytes(4 * CELLS))))
    track.take(None)
    assert track.state == states.FAULTY
    for reading in range(100):
        track.take(reading)
    assert (track.state, track.cells[NOW]) == (states.OK, 99 + WORD_OFFSET)


def test_a_board_that_cannot_start_sounds(native):
    rig = Rig(native, signals_of(patient()))
    rig.do("from eupnea import loop\ndef fail(*_): raise MemoryError\nrig.saved, loop.Loop = loop.Loop, fail")
    try:
        with pytest.raises(Exception, match="out of memory"):
            rig.start()
    finally:
        rig.do("from eupnea import loop\nloop.Loop = rig.saved")
    assert native.call("meddler", "panel") == "11"


CUT = """
from eupnea import slots
rig.drive.writes, rig.drive.cut_at = 0, {write}
try:
    result = slots.store({data!r}, {{}})
except PowerCut:
    result = "cut"
rig.drive.cut_at = -1
"""


def test_a_power_cut_at_every_write_of_an_upload(micropython):
    rig = Rig(micropython, signals_of(patient(), "flow"))
    old = b""
    for name in ("version-1", "mechanics-1", "asthma-1"):
        new = (SAMPLES / f"{name}.params").read_bytes()
        before = rig.do("result = rig.drive.files")
        write = 1
        while rig.do(f"rig.drive.files = {before!r}\n" + CUT.format(write=write, data=new)) == "cut":
            assert rig.do("from eupnea import slots\nresult = slots.load()[1]") == old
            rig.start()
            told = rig.until(rig.at / 100 + 0.1).all("status")[-1]["params"]
            assert told == ("loaded" if old else "default" if write == 1 else "refused")
            write += 1
        assert write > 5
        assert rig.do("from eupnea import slots\nresult = slots.load()[1], slots.previous()") == (new, old)
        old = new


def test_any_damage_to_the_newer_slot_leaves_the_older(native):
    first, second = (settings.dump({"apnea_alarm_s": seconds}) for seconds in (15, 30))
    rig = Rig(native, signals_of(patient(), "flow"))
    loaded = rig.do(f"""
from eupnea import slots
slots.store({first!r}, {{}}); slots.store({second!r}, {{}})
whole, result = rig.drive.files["params.a"], []
for at in range(len(whole)):
    for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :]):
        rig.drive.files["params.a"] = damaged
        result.append(slots.load())
result = list(set(result))""")
    assert loaded == [(1, first)]


def test_the_released_slot_opens_whole_and_nothing_is_written_while_measuring(micropython):
    rig = Rig(micropython, signals_of(patient("infant"), "flow"))
    rig.do(f"rig.drive.files['params.b'] = {(SAMPLES / 'slot-1.bin').read_bytes()!r}")
    rig.start()
    rig.until(8, lambda: b"!silence\r")
    assert (rig.all("board")[-1]["params_serial"], rig.all("status")[-1]["params"]) == (7, "loaded")
    assert rig.alarms()[0][1:] == ("rate_high", "on")
    assert rig.do("result = rig.drive.writes") == 0


def test_damage_to_both_slots_is_an_alarm(native):
    rig = Rig(native, signals_of(patient(), "flow"))
    rig.do("rig.drive.files.update({'params.a': b'junk', 'params.b': b''})")
    rig.start()
    assert rig.until(3).all("status")[-1]["alarms"] == ["params_refused"]


def test_a_board_whose_driver_will_not_load_sounds(native):
    wiring = wiring_for(["flow"])
    wiring.parts[0].pop("reversed")
    with pytest.raises(Exception, match="KeyError"):
        Rig(native, signals_of(patient(), "flow"), wiring)
    assert native.call("meddler", "panel") == "11"


def test_lost_samples_never_hide_high_co2_in_silence(native):
    """A few leave the breath to be judged, and many are a fault, even in short spells."""
    signals = signals_of(patient("ventilated"))
    signals["co2"] *= 2
    for lost, expected in ((4, "etco2_high"), (40, "etco2_high"), (85, "co2_sensor")):
        gaps = {"co2": np.where(np.arange(6000) % 300 < lost, np.nan, signals["co2"])}
        assert expected in [name for _, name, _ in Rig(native, signals | gaps).until(25).alarms()]


def test_a_loose_analogue_lead_makes_no_breath(native):
    signals = signals_of(patient(), "co2")
    signals["co2"][1850:] = 0
    entry = {"driver": "adc", "zero": 4096, "gain": 1 / 6}
    wiring = virtual_wiring('[co2]\ndriver = "adc"\npin = 26')
    rig = Rig(native, signals, wiring, calibration={"co2": entry}).until(30)
    rig.fault("co2", "unplugged")
    assert rig.until(42).all("breath")[-1]["expiration_s"] < 18.5
    assert np.nanmax(rig.samples("co2")[1900:]) < 10
    assert rig.alarms("co2_sensor")[0][0] < 32


def test_pressure_beyond_the_sensors_range_is_high(native):
    signals = signals_of(patient("ventilated"), "flow", "pressure")
    signals["pressure"][1000:1020] = 200
    assert Rig(native, signals).until(12).alarms()[0] == (pytest.approx(10, abs=0.2), "pressure_high", "on")


def test_after_stray_bytes_ctrl_c_must_come_twice(native):
    rig = Rig(native, {"flow": np.zeros(10_000)})
    for second, byte in enumerate(b"x\x03\x00\x03z\x03", 1):
        rig.until(3 * second).say(bytes([byte]))
    rig.until(25).say(b"\x03")
    assert rig.until(26).outcome == "-"
    rig.say(b"\x03")
    assert rig.until(27).outcome == "k"
