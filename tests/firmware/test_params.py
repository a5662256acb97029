import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea import params
from eupnea_host.protocol import Decoder
from eupnea_host.runtimes.firmware import Firmware
from helpers import SAMPLES

SAMPLE = (SAMPLES / "version-1.params").read_bytes()
STORED = {"patient": "infant", "co2_delay_ms": 120, "leak_limit_percent": 25, "fit_limit_percent": 2.5}


def start(runtime, data):
    return Decoder().feed(Firmware(runtime, ["flow"], data, sends_samples=False).finish())


@pytest.mark.parametrize("data", [SAMPLE, SAMPLE.replace(b"\n", b"\r\n"), b"\xef\xbb\xbf" + SAMPLE])
def test_version_1_opens_whole(any_runtime, data):
    assert params.parse(data) == STORED
    status = start(any_runtime, data)[0].fields
    assert (status["params"], status["patient"]) == ("loaded", "small")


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
        (params.wrap(b'{"co2_delay_ms": true}'), "from 0 to 3000"),
        (params.wrap(b'{"leak_limit_percent": null}'), "from 5 to 100"),
    ],
)
def test_a_bad_file_is_refused_aloud_and_the_board_runs_on(any_runtime, data, cause):
    error, status, *_ = start(any_runtime, data)
    assert cause in error.fields["text"]
    assert status.fields["params"] == "refused"
