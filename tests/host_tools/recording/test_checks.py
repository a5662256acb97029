"""A unit that is missing or wrong, and a flow that is reversed."""

import numpy as np
import pytest

from helpers import patient
from readers import CO2, FLOW, PRESSURE, ROWS, TIMES_S, counts, first_flag, read, refusal, table, waves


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
        ("adult", "flow_l_min,co2_mmhg", {"flow": -1, "co2": 1}, "flow=-flow_l_min"),
        ("volume_control", "Flow (L/min),Paw (cmH2O)", {"flow": -1, "pressure": 1}, "flow=-Flow (L/min)"),
        ("adult", "flow_l_min", {"flow": 1 / 60}, "flow=flow_l_min:L/s"),
        ("adult", "flow_l_min", {"flow": 1000 / 60}, "flow=flow_l_min:mL/s"),
        ("adult", "flow_l_s", {"flow": 1}, "flow=flow_l_s:L/min"),
        ("adult", "co2_mmhg", {"co2": 1 / 7.5}, "co2=co2_mmhg:kPa"),
        ("adult", "co2_percent", {"co2": 1}, "co2=co2_percent:mmHg"),
        (
            "volume_control",
            "flow_l_min,pressure_cmh2o",
            {"flow": 1, "pressure": 0.098},
            "pressure=pressure_cmh2o:kPa",
        ),
    ],
)
def test_a_wrong_sign_or_unit_is_named_with_the_flag_that_ends_the_doubt(
    tabled, name, heading, factors, flag
):
    path = simulated(tabled, name, heading, **factors)
    recording = read(path)[1]
    assert [first_flag(each) for each in recording.remarks] == [flag]
    assert recording.doubts == recording.remarks
    assert not read(path, flag)[1].remarks


def test_an_infant_is_no_wrong_unit(tabled):
    assert not read(simulated(tabled, "infant", "flow_l_min,co2_mmhg", flow=0.3, co2=1))[1].remarks


def test_the_virtual_board_names_a_reversed_flow(eupnea, saved, monkeypatch):
    def stop():
        raise KeyboardInterrupt

    monkeypatch.setattr("eupnea_host.board.virtual.serving.pseudo_terminal", stop)
    times_s = np.arange(2100) / 100
    co2, flow, _ = waves(times_s).values()
    path = saved(table("time_s,co2_mmhg,flow_l_min", times_s, co2, -flow))
    assert "add --channel flow=-flow_l_min" in eupnea("virtual-board", path)[2]
