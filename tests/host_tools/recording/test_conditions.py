"""A recording carries the gas conditions of its flow."""

import pytest

import eupnea_host
from eupnea.config.params import parse
from eupnea_host.model.settings import dump
from eupnea_host.recording.conditions import standard_per_litre, with_conditions
from eupnea_host.recording.sidecar import Sidecar
from readers import FLOW, TIMES_S, read


@pytest.mark.parametrize(
    ("heading", "flags", "conditions", "factor"),
    [
        ("time_s,flow_l_min", [], "unknown", 1),
        ("time_s,Flow (slm)", [], "standard", 1),
        ("time_s,Flow [SLPM]", [], "standard", 1),
        ("time_s,Flow (L/min BTPS)", [], "btps", 1),
        ("time_s,flow_btps_l_min", [], "btps", 1),
        ("Time,Flow\ns,L/min (BTPS)", [], "btps", 1),
        ("time_s,Flow ATP (L/min)", [], "atp", 1),
        ("time_s,Flow (L/min STPD)", [], "standard", 1.0732),
        ("time_s,Q", ["flow=Q:slm"], "standard", 1),
        ("time_s,Q", ["flow=Q:L/min BTPS"], "btps", 1),
    ],
)
def test_a_heading_or_a_unit_says_them(tabled, heading, flags, conditions, factor):
    frames, recording = read(tabled(heading, TIMES_S, FLOW), *flags)
    assert recording.flow_conditions == conditions
    assert frames[:, 0] == pytest.approx(100 * factor * FLOW, abs=1)


def calibrated(driver, gain):
    return {"calibration": {"flow": {"driver": driver, "zero": 3, "gain": gain}}}


@pytest.mark.parametrize(
    ("driver", "chosen", "conditions"),
    [
        ("sfm3300", None, "standard"),
        ("sfm3300", calibrated("sfm3300", 1), "standard"),
        ("sfm3300", calibrated("sfm3300", 1.04), "atp"),
        ("sfm3300", calibrated("adc", 0.8), "standard"),
        ("sfm3300", {"flow_conditions": "btps"}, "btps"),
        ("adc", calibrated("adc", 0.8), "unknown"),
    ],
)
def test_a_boards_recording_has_its_sensors(tabled, driver, chosen, conditions):
    path = tabled("time_s,flow_l_min", TIMES_S, FLOW)
    Sidecar(params=chosen, drivers={"flow": driver}).write(path)
    assert read(path)[1].flow_conditions == conditions


@pytest.mark.parametrize("unit", ["L/min", "L/min BTPS", "slm", "L/min ATP"])
def test_they_survive_an_export(eupnea, tabled, tmp_path, unit):
    path = tabled(f"time_s,Flow ({unit})", TIMES_S, FLOW)
    eupnea("export", path, "-o", tmp_path / "copy.edf")
    assert read(tmp_path / "copy.edf")[1].flow_conditions == read(path)[1].flow_conditions


@pytest.mark.slow
def test_a_simulated_file_is_at_btps_and_its_analysis_uses_that(eupnea, tmp_path):
    eupnea("simulate", "adult", "--seconds", 30, "-o", path := tmp_path / "a.csv")
    signals = eupnea_host.read(path)
    assert signals.flow_conditions == "btps"
    found, read_first, told, other = (
        eupnea_host.analyze(each, **flags).summary["vtco2_ml"]
        for each, flags in [
            (path, {}),
            (signals, {}),
            (path, {"flow_conditions": "btps"}),
            (path, {"flow_conditions": "standard"}),
        ]
    )
    assert found == read_first == told != other


def test_a_setting_overrules_the_recording():
    assert with_conditions(b"", "unknown") == b""
    assert parse(with_conditions(dump({"apnea_s": 8}), "btps")) == {"apnea_s": 8, "flow_conditions": "btps"}
    assert parse(with_conditions(dump({"flow_conditions": "atp"}), "btps")) == {"flow_conditions": "atp"}


def test_a_standard_litre_fills_more_of_a_lung():
    # The tables' STPD to BTPS at sea level is 1.210, and a litre at 20 degrees holds 0.9318 of one at 0.
    assert 1 / standard_per_litre("btps", 760) == pytest.approx(1.210 * 0.9318, abs=0.001)
