import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.config import params
from eupnea_host.model.protocol import Decoder
from eupnea_host.runtime.replay import Firmware
from helpers import SAMPLES, fields_of, messages_of, patient, rows_of, signals_of, sine_belts

SAMPLE = (SAMPLES / "version-1.params").read_bytes()
STORED = {"patient": "infant", "co2_delay_ms": 120, "leak_limit_percent": 25, "fit_limit_percent": 2.5}


def start(runtime, data):
    return Decoder().feed(Firmware(runtime, ["flow"], data, sends_samples=False).finish())


@pytest.mark.parametrize("data", [SAMPLE, SAMPLE.replace(b"\n", b"\r\n"), b"\xef\xbb\xbf" + SAMPLE])
def test_version_1_opens_whole(any_runtime, data):
    assert params.parse(data) == STORED
    status = start(any_runtime, data)[0].fields
    assert (status["params"], status["patient"]) == ("loaded", "small")


@pytest.mark.slow
def test_a_trained_file_opens_whole_and_means_the_same(runtime_named):
    settings = params.parse((SAMPLES / "trained-1.params").read_bytes())
    assert {name: len(value) for name, value in settings.pop("m3_prior").items()} == {
        "start": 14,
        "stiffness": 105,
    }
    assert settings == {
        "arterial_co2_mmhg": 41,
        "barometric_mmhg": 700,
        "capnogram_model": "m3",
        "flow_conditions": "btps",
    }
    simulation = patient("typical", 20, co2_response_s=0)
    stored = params.parse((SAMPLES / "trained-1.params").read_bytes())
    row = rows_of(signals_of(simulation), runtime_named("ulab"), **stored)[2]
    assert row["vdaw_ml"] == pytest.approx(simulation.breaths[2]["vdaw_ml"], rel=0.02)
    assert row["fit_mse"] < 0.05


@pytest.mark.slow
def test_stored_breath_networks_open_whole_and_mean_the_same(any_runtime):
    """The sample has the paper's expert start, whose output can be worked out by hand."""
    stored = params.parse((SAMPLES / "breaths-1.params").read_bytes())
    assert (stored["apnea_s"], stored["candidates"], len(stored["breath_networks"])) == (15, "on", 7)
    candidate = fields_of(messages_of(sine_belts(15, 30, 60), any_runtime, **stored), "candidate")[2]
    means = np.array([0, 0.5, 1])
    firing = np.outer(*(np.exp(-((5 * (candidate[name] - means)) ** 2)) for name in ("l_match", "l_l")))
    assert candidate["output"] == pytest.approx(
        np.average(np.minimum.outer(means, means), weights=firing), abs=0.01
    )


@given(st.integers(0, len(SAMPLE) - 1), st.integers(0, 255), st.booleans())
def test_damage_never_changes_a_setting(at, byte, truncate):
    try:
        settings = params.parse(SAMPLE[:at] + (b"" if truncate else bytes([byte]) + SAMPLE[at + 1 :]))
    except params.ParamsError:
        return
    assert settings == STORED


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (SAMPLE.replace(b"120", b"121"), "checksum"),
        (SAMPLE.replace(b"params 1", b"params 2"), "newer release"),
        (b"time_s,flow_l_min\n", "not a parameter file"),
        (params.wrap(b"[1]"), "no settings"),
        (params.wrap(b"\xff{"), "no settings"),
        (params.wrap(b'{"gain": 2}'), "no setting 'gain'"),
        (params.wrap(b'{"patient": "horse"}'), "one of auto, adult, infant"),
        (params.wrap(b'{"co2_delay_ms": true}'), "from -5000 to 5000"),
        (params.wrap(b'{"fit_limit_percent": null}'), "from 0.1 to 100"),
        (params.wrap(b'{"capnogram_model": "lma"}'), "one of m3, fowler"),
        (params.wrap(b'{"m3_prior": {"start": [1], "stiffness": 2}}'), "eupnea train capnogram"),
        (params.wrap(b'{"breath_networks": {"ribcage": "0100"}}'), "eupnea train breaths"),
        (params.wrap(b'{"breath_networks": {"ribcage": "010000"}}'), "eupnea train breaths"),
        (params.wrap(b'{"breath_networks": {"ribcage": 7}}'), "eupnea train breaths"),
        (params.wrap(b'{"calibration": {"flow": 7}}'), "eupnea calibrate"),
    ],
)
def test_a_bad_file_is_refused_aloud_and_the_board_runs_on(any_runtime, data, cause):
    error, status, *_ = start(any_runtime, data)
    assert cause in error.fields["text"]
    assert status.fields["params"] == "refused"
