"""A unit that is missing or wrong."""

import numpy as np
import pytest

from eupnea_host.recording.frames import open_recording
from eupnea_host.util.errors import UserError
from helpers import patient
from readers import CO2, FLOW, PRESSURE, ROWS, TIMES_S, counts, first_flag, read, refusal, waves


def test_a_unit_is_assumed_only_where_no_other_fits_and_is_said(tabled):
    frames, recording = read(tabled("time,CO2,Paw", TIMES_S, CO2, PRESSURE))
    assert np.array_equal(frames, counts(ROWS, "co2", "pressure"))
    assert recording.readings == [
        'co2: "CO2", mmHg assumed',
        'pressure: "Paw", cmH2O assumed',
        'time: "time", s assumed',
    ]
    assert [first_flag(each) for each in recording.doubts] == ["co2=CO2:mmHg", "pressure=Paw:cmH2O"]
    assert "suits kPa or %" in refusal(tabled("time,CO2", TIMES_S, CO2 / 7.5))
    assert "has no unit" in refusal(tabled("time,flow", TIMES_S, FLOW))


def simulated(tabled, name, heading, **factors):
    signals = patient(name, 45).signals
    return tabled(
        f"time_s,{heading}", np.arange(4500) / 100, *(f * signals[c][:4500] for c, f in factors.items())
    )


@pytest.mark.parametrize(
    ("name", "heading", "factors", "flag"),
    [
        ("adult", "flow_l_min", {"flow": 1 / 60}, "flow=flow_l_min:L/s"),
        ("adult", "flow_l_min", {"flow": 1000 / 60}, "flow=flow_l_min:mL/s"),
        ("adult", "flow_l_s", {"flow": 1}, "flow=flow_l_s:L/min"),
        ("adult", "co2_mmhg", {"co2": 1 / 7.5}, "co2=co2_mmhg:kPa"),
        ("adult", "co2_percent", {"co2": 1}, "co2=co2_percent:mmHg"),
        ("adult", "co2_mmhg", {"co2": 100}, "co2=co2_mmhg:0.01mmHg"),
        ("adult", "co2_percent", {"co2": 1 / 760}, "co2=co2_percent:100%"),
        (
            "ventilated",
            "flow_l_min,pressure_cmh2o",
            {"flow": 1, "pressure": 98},
            "pressure=pressure_cmh2o:Pa",
        ),
        (
            "volume_control",
            "flow_l_min,pressure_cmh2o",
            {"flow": -1, "pressure": 0.098},
            "pressure=pressure_cmh2o:kPa",
        ),
    ],
)
def test_an_impossible_unit_is_refused_with_the_flag_that_mends_it(tabled, name, heading, factors, flag):
    path = simulated(tabled, name, heading, **factors)
    with pytest.raises(UserError) as raised, open_recording(path):
        pass
    assert first_flag(raised.value) == flag
    assert not read(path, flag)[1].remarks


@pytest.mark.parametrize("unit", ["0.01mmHg", "0.01 mmHg", "1e-2*mmHg", "mmHg*0.01", "mmHg/100", "0.01"])
def test_a_unit_may_have_a_scale(tabled, unit):
    frames, recording = read(tabled("time_s,co2_mmhg", TIMES_S, (100 * CO2).round()), f"co2=co2_mmhg:{unit}")
    assert np.array_equal(frames, counts(ROWS, "co2"))
    assert "0.01mmHg from --channel" in recording.readings[0]


@pytest.mark.parametrize("unit", ["0mmHg", "mmHg/0", "1e999mmHg", "0.01"])
def test_a_scale_needs_a_size_and_a_unit(tabled, unit):
    assert "A scale is" in refusal(tabled("time_s,x", TIMES_S, CO2), f"co2=x:{unit}")


LONG_S = np.arange(6000) / 100


def test_an_infant_is_no_wrong_unit(tabled):
    assert not read(simulated(tabled, "infant", "flow_l_min,co2_mmhg", flow=0.3, co2=1))[1].remarks


def test_a_newborn_on_a_slow_ventilator_is_not_refused(tabled):
    phase_s = LONG_S % 2.4
    flow = 1.5 * np.sin(np.pi * phase_s / 0.35) * (phase_s < 0.7)
    assert "very low" in read(tabled("time_s,flow_l_min", LONG_S, flow))[1].doubts[0]


def test_low_co2_is_read_under_compressions_or_once_confirmed(tabled):
    co2, flow, _ = waves(LONG_S).values()
    compressed = flow + 20 * np.sin(2 * np.pi * 1.8 * LONG_S)
    assert read(tabled("time_s,co2_mmhg,flow_l_min", LONG_S, co2 / 7, compressed))[1].doubts
    path = tabled("time_s,co2_mmhg,flow_l_min", LONG_S, co2 / 7, flow)
    assert "truly is so low, add --channel co2=co2_mmhg:mmHg" in refusal(path)
    assert read(path, "co2=co2_mmhg:mmHg")[1].doubts


@pytest.mark.slow
def test_low_co2_that_recovers_late_is_read(tabled):
    times_s = np.arange(25 * 900) / 25
    co2 = waves(times_s)["co2"] / np.where(times_s < 840, 7, 1)
    frames, recording = read(tabled("time_s,co2_mmhg", times_s, co2))
    assert len(frames) > 89_990
    assert not recording.doubts


def test_a_column_beside_native_ones_is_left_out_and_causes_no_refusal(tabled):
    co2, flow, _ = waves(LONG_S).values()
    _, recording = read(tabled("time_s,flow_l_min,Capno (%)", LONG_S, flow, co2))
    assert recording.channels == ["flow"]
    assert "left out" in recording.remarks[-1]


@pytest.mark.parametrize("command", ["analyze", "export", "virtual-board"])
def test_a_command_refuses_before_it_writes(eupnea, tabled, tmp_path, command):
    path = tabled("time_s,co2_mmhg", LONG_S, 100 * waves(LONG_S)["co2"])
    output = [] if command == "virtual-board" else ["-o", tmp_path / "out.edf"]
    status, _, errors = eupnea(command, path, *output)
    assert status
    assert "co2=co2_mmhg:0.01mmHg" in errors
    assert list(tmp_path.iterdir()) == [path]
