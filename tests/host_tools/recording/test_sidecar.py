import json
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea_host.model.events import AlarmChange, Mark
from eupnea_host.recording import sidecar
from eupnea_host.recording.sidecar import Sidecar
from eupnea_host.util.errors import UserError
from helpers import SAMPLES

SAMPLE = (SAMPLES / "beside-1.json").read_bytes()
HELD = json.loads(SAMPLE)
KEYS = st.sampled_from(["time_s", "text", "length_s", "name", "on", "patient", "calibration", "flow"])
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text('a9-:T\0"é\ud800', max_size=9),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


def read(folder, data):
    (folder / "a.json").write_bytes(data if isinstance(data, bytes) else json.dumps(data).encode())
    return Sidecar.beside(folder / "a.csv.gz")


def test_version_1_is_read_and_written(tmp_path):
    found = Sidecar.beside(SAMPLES / "beside-1.csv")
    assert found == Sidecar(
        datetime(2026, 3, 1, 8, 30, 0, 250_000, UTC),
        "0.1.0",
        {"apnea_s": 8},
        {"flow": "sfm3300"},
        True,
        [62.5],
        [Mark(12.3, "PEEP 10 → 12")],
        [AlarmChange(30.02, "apnea", True), AlarmChange(41.52, "apnea", False)],
        {0.0: {"cycle": 412, "known": 1, "floor": 24000}},
    )
    found.write(tmp_path / "b.csv")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("b.json", SAMPLE)]
    assert read(tmp_path, SAMPLE.decode().encode("utf-16")) == found


@pytest.mark.parametrize(
    "data", [b"", b"\xff{", b"[1]", {"format": "bids"}, {"of": {"format": HELD["format"]}}]
)
def test_another_programs_file_is_passed_over(tmp_path, data):
    assert read(tmp_path, data) is None


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (SAMPLE[:200], "damaged"),
        (HELD | {"version": 2}, "newer release"),
        (HELD | {"start": "noon"}, '"start" must be a date'),
        (HELD | {"params": {"apnea_s": 0}}, "apnea_s must be a number"),
        (HELD | {"marks": [{"time_s": -1}]}, '"time_s" must be in seconds'),
        (SAMPLE + b" " * 1000, "is over"),
    ],
)
def test_a_bad_one_is_refused_with_its_cause(tmp_path, monkeypatch, data, words):
    monkeypatch.setattr(sidecar, "LARGEST_BYTES", 1000)
    with pytest.raises(UserError, match=words):
        read(tmp_path, data)


@given(
    st.builds(
        lambda at, junk: SAMPLE[:at] + junk + SAMPLE[at + 2 :], st.integers(0, len(SAMPLE)), st.binary()
    )
    | st.builds(lambda key, value: HELD | {key: value}, st.sampled_from(list(HELD)), ANYTHING)
    | st.binary()
)
def test_any_bytes_give_what_can_be_written_again_or_a_clear_error(tmp_path, data):
    try:
        found = read(tmp_path, data)
    except UserError:
        return
    if found:
        found.write(tmp_path / "b.csv")
        assert Sidecar.beside(tmp_path / "b.csv").marks == found.marks
