"""Each driver against a byte-level model of its device, and both against their makers' test vectors."""

import numpy as np
import pytest

from eupnea.core.channels import NAMES
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.wiring import read_wiring
from eupnea_host.util.paths import board_names
from harnesses import Harness, virtual_wiring
from helpers import column, early_apnea, patient, rows_of, signals_of

# The model's noise and the device's own step, in the board's units
TOLERANCE = {"co2": 1, "flow": 2, "pressure": 5, "ribcage": 1, "abdomen": 1, "impedance": 1}


def ventilated(*channels):
    return signals_of(patient("ventilated"), *channels)


def ramp(seconds=30):
    """CO2 whose every sample says when it was taken."""
    return {"co2": np.arange(100 * seconds) / 100}


@pytest.mark.parametrize("channels", [("co2",), ("flow", "pressure"), ("ribcage", "abdomen"), ("impedance",)])
def test_samples_come_through_on_time_and_to_the_devices_step(any_runtime, channels):
    harness = Harness(any_runtime, ventilated(*channels)).until(4)
    for channel in channels:
        assert harness.errors(channel)[70:].max() <= TOLERANCE[channel]
        assert harness.sensor(channel)["state"] == "ok"
        assert harness.sensor(channel)["lost"] == np.isnan(harness.samples(channel)).sum()
    assert not harness.alarms()


@pytest.mark.slow
def test_rows_through_the_drivers_are_those_of_the_bare_samples(runtime_named):
    signals = signals_of(patient("ventilated", 20), "co2", "flow", "pressure")
    wired = Harness(runtime_named("ulab"), signals).until(20).all("row")[1:]
    bare = rows_of(signals, as_live=True, flow_conditions="standard")[1:]
    assert len(wired) >= 3
    for name in ("expiration_s", "vte_ml", "etco2_mmhg", "vdaw_ml", "compliance_ml_per_cmh2o"):
        assert column(wired, name) == pytest.approx(column(bare, name)[: len(wired)], rel=0.01)


@pytest.mark.parametrize("board", board_names())
def test_each_boards_example_finds_its_sensors(native, board):
    wiring = read_wiring(kind_named(board), None)
    harness = Harness(native, ventilated(*wiring.channels), wiring).until(3)
    assert {harness.sensor(name)["state"] for name in wiring.channels} == {"ok"}


@pytest.mark.slow
def test_the_drivers_alarms_and_console_allocate_nothing(runtime_named):
    """A MemoryError in a driver would show as a fault of its sensor."""
    harness = Harness(
        runtime_named("native"), signals_of(early_apnea(), *NAMES), locks_heap=True, etco2_high_mmhg=30
    ).until(2)
    lost = [harness.sensor(name)["lost"] for name in NAMES]
    harness.until(48, how=("feed_locked", ""))
    harness.until(48.1, how=("feed_locked", b"\xfe!silence\r".hex())).until(
        50, how=("feed_locked", b"\r".hex())
    )
    assert [harness.sensor(name)["lost"] for name in NAMES] == lost
    assert harness.all("error") == []
    assert harness.all("status")[-1]["alarms"] == ["apnea", "etco2_high"]
    assert harness.all("status")[-1]["silence_s"] > 100


def test_the_capnostat_is_set_up_with_the_known_bytes_and_read_from_them(native):
    harness = Harness(native, ramp())
    harness.do(
        "m = model('co2'); m.log = []; obey = m.uart_write\n"
        "m.uart_write = lambda packet: (m.log.append(packet.hex()), obey(packet))"
    )
    harness.until(0.2).do("model('co2')._sync = 98")  # so that the packets below come in their turn
    harness.until(2)
    asked = harness.do("result = model('co2').log")
    assert (asked[0], asked[-1]) == ("c90136", "8002007e")
    assert {"84040105787a", "84060b100000005b", "8403070072"} < set(asked)
    harness.do(
        "m = model('co2'); m.period_us = 10**9; "
        "m.received += bytearray.fromhex('80800405254012800706254002027c0e')"
    )
    harness.until(2.02).do("m = model('co2'); m.period_us = 10000; m._due_us = 0; m._sync = 6")
    assert 3800 in harness.until(3).samples("co2")


def test_the_capnostat_is_given_the_pressure_and_the_gases(native):
    harness = Harness(
        native, ramp(), barometric_mmhg=620, o2_percent=60, balance_gas="n2o", agent_percent=13.5
    ).until(2)
    settings = harness.do("result = model('co2').settings")
    assert (list(settings[1]), list(settings[11])) == ([4, 108], [60, 1, 1, 7])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quirks", "params", "state"),
    [
        *(({8: quirk}, {}, "ok") for quirk in ("unknown", "nack", "deaf", b"\x01")),
        ({0xC9: "mute"}, {}, "ok"),
        (dict.fromkeys((1, 7, 11), "mute"), {"barometric_mmhg": 620}, "ok"),
        ({7: "unknown"}, {}, "wrong_part"),
        ({7: b"\x01"}, {}, "wrong_part"),  # kPa
        ({7: "deaf"}, {}, "no_answer"),
        ({1: "unknown", 11: "nack"}, {}, "ok"),
        ({1: "unknown"}, {"barometric_mmhg": 620}, "wrong_part"),
        ({1: "deaf"}, {}, "no_answer"),
        ({1: b"\x06\x02"}, {}, "ok"),  # 770 mmHg
        ({1: b"\x05\x6d"}, {}, "wrong_part"),  # 749 mmHg
        ({}, {"barometric_mmhg": 330}, "wrong_part"),  # which is far below its range
        *(({}, {"barometric_mmhg": mmhg}, "ok") for mmhg in (350, 900)),
        ({11: "unknown"}, {"balance_gas": "n2o"}, "wrong_part"),
        ({11: b"\x10\x01\0\0"}, {}, "wrong_part"),
    ],
)
def test_a_module_gives_co2_if_and_only_if_the_settings_that_matter_hold(native, quirks, params, state):
    harness = Harness(native, ramp(), **params)
    harness.do(f"model('co2').quirks = {quirks!r}")
    errors = harness.until(9 if 0xC9 in quirks else 4).errors("co2")
    assert harness.sensor("co2")["state"] == state
    assert errors[-50:].max() <= 1 if state == "ok" else np.isnan(errors).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("status", "state"),
    [
        *zip(
            (f"00000000{code:02x}" for code in (1, 2, 5, 6, 7, 8, 9, 10, 99)),
            "faulty faulty zeroing warming needs_zero out_of_range check_adapter check_line faulty".split(),  # noqa: SIM905
            strict=True,
        ),
        ("0100000000", "needs_zero"),
        ("0200000000", "check_adapter"),
        ("0800000000", "out_of_range"),
        ("5400000000", "ok"),  # of breaths and of being ready to zero
        ("0001000000", "warming"),
        ("0002000000", "warming"),
        ("0004000000", "zeroing"),
        ("0008000000", "needs_zero"),
        ("000c000000", "needs_zero"),
        ("0020000000", "warming"),
        ("0040000000", "faulty"),
        ("0000200000", "faulty"),
        ("0000400000", "faulty"),
        ("0000000100", "check_line"),
        ("0000000200", "ok"),  # a worn pump still pumps
        ("0000000400", "check_line"),
        ("0000000800", "check_line"),
    ],
)
def test_each_status_of_the_capnostat(native, status, state):
    harness = Harness(native, ramp()).until(1)
    harness.do(f"model('co2').status = bytes.fromhex({status!r})")
    harness.until(1.6)
    states = {each["state"] for each in harness.until(4).all("sensor")[1:]}
    assert state in states
    assert np.isnan(harness.samples("co2")[160:]).all() == (state != "ok")


def test_a_capnostat_that_forgets_its_settings_is_given_them_again(native):
    harness = Harness(native, ramp()).until(2)
    harness.do("model('co2').settings.clear()")
    harness.until(6)
    assert set(harness.do("result = model('co2').settings")) == {1, 7, 8, 11}
    assert np.isnan(harness.samples("co2")[200:400]).any()
    assert harness.errors("co2")[500:].max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize("period_us", [9_900, 9_999, 10_001, 10_100])
def test_a_capnostat_on_its_own_clock_stays_on_the_grid(native, period_us):
    seconds = 110 if abs(period_us - 10_000) == 1 else 15  # in which it slips by a sample, or by 15
    harness = Harness(native, ramp(seconds))
    harness.do(f"m = model('co2'); m.period_us = {period_us}; m.noise_counts = 0")
    late = (harness.until(seconds).truth("co2") - harness.samples("co2"))[100:]
    assert 0 <= late.min() <= late.max() <= 3
    assert not harness.alarms("co2_sensor")


def test_two_lost_packets_are_bridged_and_the_rest_keep_their_places(native):
    harness = Harness(native, ramp()).until(3)
    harness.until(3.05, how=("feed_stalled",)).do(
        "m = model('co2'); m.received = m.received[:6] + m.received[18:]"
    )
    samples = harness.until(6).samples("co2")
    assert not np.isnan(samples[100:]).any()
    assert np.nanmax(harness.errors("co2")) <= 1


def test_a_loop_that_comes_unevenly_gives_even_samples(native):
    wave = 60 * np.sin(np.arange(1500) * 2 * np.pi / 150)  # up to 2.5 L/min from one sample to the next
    harness = Harness(native, {"flow": wave}).until(15, how=("feed_unevenly", "20"))
    assert harness.errors("flow")[100:].max() <= 20
    assert harness.all("status")[-1]["lost_frames"] == 0


def test_a_stalled_loop_loses_polled_samples_openly_and_none_from_a_buffer(native):
    harness = Harness(native, ventilated("co2", "flow")).until(3).until(3.2, how=("feed_stalled",)).until(6)
    assert np.flatnonzero(np.isnan(harness.samples("flow")[100:])).tolist() == list(range(200, 220))
    assert harness.all("status")[-1]["lost_frames"] == 20
    assert harness.errors("co2")[100:].max() <= 1


@pytest.mark.parametrize(
    ("options", "counts", "cmh2o"),
    [
        ('range = "160MD"', 14746, 163.15),
        ('range = "060MD"', 1638, -61.18),
        ('range = "001PG"\ntransfer = "B"', 8192, 35.155),
        ('range = "001PD"\ntransfer = "C"\nreversed = true', 13926, -70.31),
        ('range = "100MD"\ntransfer = "F"', 8028, 0),
    ],
)
def test_honeywells_transfer_functions(native, options, counts, cmh2o):
    wiring = virtual_wiring(
        f'[flow]\ndriver = "sfm3300"\nsda = 4\nscl = 5\nreversed = true\n'
        f'[pressure]\ndriver = "honeywell"\nsda = 4\nscl = 5\n{options}'
    )
    harness = Harness(native, {"flow": np.full(300, 12.5), "pressure": np.zeros(300)}, wiring)
    harness.do(f"model('pressure')._convert = lambda _: {counts}")
    assert harness.until(2).samples("pressure")[-1] / 100 == pytest.approx(cmh2o, abs=0.03)
    assert harness.samples("flow")[-1] == pytest.approx(-1250, abs=1)


def honeywell(native, code, cmh2o):
    bus = "sda = 4\nscl = 5\n"
    text = f'[flow]\ndriver = "sfm3300"\n{bus}[pressure]\ndriver = "honeywell"\n{bus}range = "{code}"'
    return Harness(native, {"flow": np.zeros(len(cmh2o)), "pressure": cmh2o}, virtual_wiring(text))


def test_a_steep_edge_of_pressure_between_two_reads_is_no_corruption(native):
    cmh2o = np.interp(np.arange(300), [150, 153], [5, 35])
    assert honeywell(native, "040MD", cmh2o).until(3).errors("pressure")[70:].max() <= 2


def test_a_pressure_below_the_range_is_told_from_a_data_line_that_is_stuck_low(native):
    harness = honeywell(native, "001PG", np.full(500, -12.0)).until(2)
    assert harness.sensor("pressure")["state"] == "out_of_range"
    harness.fault("pressure", "line_low")
    assert harness.until(4).sensor("pressure")["state"] == "corrupt"


def test_a_calibration_is_applied_only_to_the_sensor_that_it_was_made_for(native):
    entries = {
        "flow": {"driver": "sfm3300", "zero": 50, "gain": 1.1},
        "pressure": {"driver": "adc", "zero": 900, "gain": 3},
    }
    harness = Harness(native, ventilated("flow", "pressure"), calibration=entries).until(5)
    assert harness.samples("flow")[100:] == pytest.approx((harness.truth("flow")[100:] - 50) * 1.1, abs=3)
    assert harness.errors("pressure")[100:].max() <= 5


ANALOGUE = '[co2]\ndriver = "adc"\npin = 26\n[ribcage]\ndriver = "adc"\npin = 27\n'


@pytest.mark.slow
def test_an_analogue_input_gives_no_number_until_it_is_calibrated(any_runtime):
    signals = {"co2": ventilated("co2")["co2"], "ribcage": np.sin(np.arange(6000) / 60)}
    harness = Harness(any_runtime, signals, virtual_wiring(ANALOGUE)).until(4)
    assert np.isnan(harness.samples("co2")).all()
    assert (harness.sensor("co2")["state"], harness.alarms()[0][1:]) == ("uncalibrated", ("co2_sensor", "on"))
    assert harness.samples("ribcage")[50:] == pytest.approx(32768 + harness.truth("ribcage")[50:] / 2, abs=40)
    entry = {"driver": "adc", "zero": 4096, "gain": 1 / 6}
    harness = Harness(any_runtime, signals, virtual_wiring(ANALOGUE), calibration={"co2": entry}).until(6)
    assert harness.errors("co2")[50:].max() <= 6


BELTS = "".join(
    f'[{name}]\ndriver = "ldc1612"\nsda = 10\nscl = 11\ninput = {number}\n{{0}}\n'
    for number, name in enumerate(("ribcage", "abdomen"))
)
DRIVES = "result = [model('ribcage').drive(number) for number in (0, 1)]"


@pytest.mark.parametrize(
    ("option", "rp_ohm", "drives"),
    [
        ("", [900, 30_000], [31, 7]),
        ("", [300, 5000], [31, 19]),  # the first rings faintly, with an amplitude warning
        ("drive = 18", [2500, 5000], [18, 18]),  # and so does this
    ],
)
def test_each_belt_gets_a_drive_that_suits_it_unless_one_is_given(native, option, rp_ohm, drives):
    harness = Harness(native, ventilated("ribcage", "abdomen"), virtual_wiring(BELTS.format(option)))
    harness.do(f"model('ribcage').rp_ohm = {rp_ohm}")
    assert harness.until(3).do(DRIVES) == drives
    assert max(harness.errors(name)[70:].max() for name in harness.channels) <= 1


@pytest.mark.parametrize(("kind", "rp_ohm"), [("lead_off", 20_000), ("noisy_lead", 400)])
def test_a_belt_is_changed_for_another_and_the_other_belt_goes_on(native, kind, rp_ohm):
    harness = Harness(native, ventilated("ribcage", "abdomen"))
    harness.do("model('ribcage').rp_ohm[0] = 8000")
    kept = harness.until(2).do(DRIVES)[1]
    harness.do("model('ribcage').rp_ohm[1] = 2000")  # for which the chip would find another drive
    harness.fault("ribcage", kind)
    harness.until(6, how=("feed_unevenly", "0"))
    assert {each["state"] for each in harness.all("sensor")[-6:] if each["channel"] == "ribcage"} == {
        "lead_off"
    }
    assert np.isnan(harness.samples("ribcage")[200:]).all()
    harness.do(f"harness.world.early_us = 0; model('ribcage').rp_ohm[0] = {rp_ohm}")
    harness.fault("ribcage", "")
    assert harness.until(10).do(DRIVES)[1] == kept
    assert np.nanmax(harness.errors("ribcage")[600:]) <= 1
    assert not np.isnan(harness.samples("ribcage")[750:]).any()
    lost = np.isnan(harness.samples("abdomen")[100:])
    assert lost.sum() <= 40
    assert np.convolve(lost, np.ones(21)).max() <= 20  # which the belts' filter bridges
    assert not harness.alarms("abdomen_sensor")


@pytest.mark.slow
def test_a_change_of_drive_is_no_breath(native):
    """In an apnea one belt's losses fall, so that it is overdriven, and its plug is then pushed home."""
    harness = Harness(native, signals_of(early_apnea(), "ribcage", "abdomen"))
    harness.do("model('ribcage').rp_ohm[0] = 1000")
    harness.until(1).do("model('ribcage').rp_ohm[0] = 1400")
    before = harness.until(48).do(DRIVES)
    harness.fault("ribcage", "lead_off")
    harness.until(48.02).fault("ribcage", "")
    assert harness.until(62).do(DRIVES)[0] < before[0]
    shifts = harness.errors("ribcage")[200:]
    assert np.flatnonzero(shifts <= 1)[0] - np.flatnonzero(shifts > 1000)[-1] > 21  # too long to be bridged
    assert [state for *_, state in harness.alarms("apnea")] == ["on"]
    assert not [each for each in harness.all("breath") if each["expiration_s"] > 27]


def test_a_second_look_at_a_conversion_that_was_out_of_range_gives_no_sample(native):
    signals = ventilated("ribcage")
    signals["ribcage"][150:] = np.nan
    harness = Harness(native, signals).until(2)
    harness.do("model('ribcage').locked = True")
    assert np.isnan(harness.until(3).samples("ribcage")[150:]).all()
    assert harness.sensor("ribcage")["state"] == "out_of_range"


@pytest.mark.parametrize("register", range(4))
def test_a_register_that_is_silently_not_read_gives_no_wrong_sample(native, register):
    harness = Harness(native, ventilated("ribcage", "abdomen")).until(1.5)
    harness.do(f"model('ribcage').deaf_to = {register}")
    errors = np.array([harness.until(3.5).errors(name)[100:] for name in harness.channels])
    assert np.nanmax(errors) <= 1
    assert not np.isnan(errors[:, -10:]).any()


@pytest.mark.slow
def test_stored_gains_give_the_belts_a_volume(native):
    swing = (1 - np.cos(np.arange(3200) * 2 * np.pi / 400)) / 2  # 10,000 counts
    entries = {name: {"driver": "ldc1612", "zero": 0, "gain": 0.025} for name in ("ribcage", "abdomen")}
    rows = Harness(native, {"ribcage": swing, "abdomen": swing}, calibration=entries).until(32).all("row")
    assert column(rows[-3:], "vti_ml") == pytest.approx(500, rel=0.05)
    assert "volume_estimated" in rows[-1]["flags"]
    assert "vti_ml" not in rows_of({"ribcage": swing, "abdomen": swing}, calibration=entries)[-3]


@pytest.mark.parametrize(
    ("channel", "method", "opening"), [("impedance", "spi", 0x20), ("ribcage", "i2c_write", 0x1A)]
)
def test_settings_are_read_back_in_each_block_whichever_poll_is_missed(native, channel, method, opening):
    harness = Harness(native, signals_of(patient(), channel)).until(5)
    harness.do(f"""
device = model({channel!r})
def counted(data, device=device, answer=device.{method}):
    device.checks += data[0] == {opening}
    return answer(data)
device.{method} = counted""")
    for missed in range(10):
        checks = harness.do(f"""
model({channel!r}).checks = 0
for k in range(50):
    harness.next_frame([harness.world.frame[0] + 7])
    if k % 10 != {missed}:
        chip.pass_time(harness.frame_us)
        while harness.loop.step():
            pass
result = model({channel!r}).checks""")
        assert 4 <= checks <= 6, missed
