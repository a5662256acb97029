import errno
import io
import json
import signal
import subprocess
import sys
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from eupnea.core.channels import NO_SAMPLE
from eupnea_host.live.recorder import Recorder
from eupnea_host.model import settings
from eupnea_host.model.events import AlarmChange, Mark
from eupnea_host.model.protocol import Message
from eupnea_host.recording import writer
from eupnea_host.recording.frames import from_signals, open_recording
from eupnea_host.recording.sidecar import Sidecar
from eupnea_host.runtime.replay import replay
from eupnea_host.util.errors import UserError
from harnesses import Harness
from helpers import ROOT, column, fields_of, patient, signals_of, square_flow

GAINS = {name: {"driver": "ldc1612", "gain": 0.01, "zero": 0} for name in ("ribcage", "abdomen")}


def analysed(runtime, path, **options):
    with open_recording(path) as recording:
        return list(replay(runtime, recording, settings.dump(recording.sidecar.params or {}), **options))


def frames_in(path):
    with open_recording(path) as recording:
        return np.vstack(list(recording.blocks(10_000)))


def rows(messages):
    return [row | {"id": None} for row in fields_of(messages, "row")]


def bare_lines(blocks, first=0):
    """What a board with no commands sends. Each sample is its own index, to 30,000."""
    for k in range(first, first + blocks):
        yield Message("samples", k + 1, {"index": 10 * k, "flow": [(10 * k + i) % 30_000 for i in range(10)]})


def record(path, messages, **options):
    with Recorder(path, **options) as recorder:
        shown = [each for each in map(recorder.take, messages) if each]
    return recorder, shown


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "channels", "params", "seen"),
    [
        ("ventilated", (), {"barometric_mmhg": 600, "co2_delay_ms": 20}, "etco2_mmhg"),
        ("adult", ("ribcage", "abdomen", "impedance"), {"calibration": GAINS}, "vti_ml"),
    ],
)
def test_the_file_gives_the_rows_seen_live(native, tmp_path, scenario, channels, params, seen):
    simulation = patient(scenario)
    harness = Harness(native, signals_of(simulation, *channels or simulation.signals), **params).until(7.3)
    with Recorder(tmp_path / "a.csv") as recorder:
        recorder.connected(harness.command)
        live = harness.record(recorder, 40)
    assert ([each for each in recorder.notes() if "awaits a breath" not in each], recorder.problem) == (
        [],
        None,
    )
    assert len(rows(live)) >= 6
    assert any(seen in row for row in rows(live))
    assert rows(analysed(native, tmp_path / "a.csv"))[: len(rows(live))] == rows(live)
    assert fields_of(live, "samples")[0]["index"] == 0
    sent = np.column_stack([harness.samples(name) for name in harness.channels])[
        -round(100 * recorder.seconds) :
    ]
    assert np.array_equal(frames_in(tmp_path / "a.csv"), np.nan_to_num(sent, nan=NO_SAMPLE))
    sidecar = Sidecar.beside(tmp_path / "a.csv")
    assert sidecar.params == params
    assert abs(datetime.now(UTC) - sidecar.start).total_seconds() < 600


@pytest.mark.slow
def test_a_reset_leaves_a_gap_of_its_true_length_and_the_rows_still_agree(native, tmp_path):
    harness = Harness(native, signals_of(patient(), "flow"), rate_high_bpm=10).until(20)
    with Recorder(tmp_path / "a.csv.gz", clock=lambda: harness.at / 100) as recorder:
        recorder.connected(harness.command)
        before = harness.record(recorder, 35)
        first_s = recorder.seconds
        assert recorder.mark("plug\nout") == first_s
        harness.at += 500
        harness.start()
        after = harness.record(recorder, 60)
    sidecar = Sidecar.beside(recorder.path)
    assert recorder.seconds - first_s == pytest.approx(25, abs=0.11)
    assert recorder.notes() == [
        f"The recording has a gap of {sidecar.restarts_s[0] - first_s:.1f} s from {first_s:.1f} s."
    ]
    assert sidecar.marks == [Mark(first_s, "plug\nout")]
    assert sidecar.alarms[0] == AlarmChange(0, "rate_high", True)
    assert [each.on for each in sidecar.alarms if each.name == "rate_high"] == [True, False, True]
    messages = analysed(native, recorder.path)
    again = [row for row in rows(messages) if row["expiration_s"] > first_s]
    assert rows(messages)[: len(rows(before))] == rows(before) != []
    assert again[: len(rows(after))] == rows(after) != []
    assert column(fields_of(messages, "row"), "id").tolist() == list(range(1, len(rows(messages)) + 1))


@pytest.mark.slow
def test_every_sample_across_an_upload_is_true_or_empty(native, tmp_path):
    flow, params = np.linspace(-90, 90, 2000), {"apnea_alarm_s": 30}  # each value tells its time
    harness = Harness(native, {"flow": flow}, **params).until(2)
    with Recorder(tmp_path / "a.csv", clock=lambda: harness.at / 100) as recorder:
        recorder.connected(harness.command)
        harness.record(recorder, 8)
        harness.say(b"\x03")
        assert harness.record(recorder, 9)[-1].kind == "maintenance"
        harness.at += 400
        harness.start(settings.dump(params))
        harness.record(recorder, 20)
    recorded = frames_in(recorder.path)[:, 0]
    given = np.flatnonzero(recorded != NO_SAMPLE)
    assert len(recorded) - 400 > len(given) > 900
    assert np.ptp(np.interp(recorded[given] / 100, flow, np.arange(2000)) - given) < 5  # samples


@pytest.mark.slow
def test_other_parameters_go_to_another_file(native, tmp_path):
    (tmp_path / "a-2.json").write_text("another's")
    harness = Harness(native, {"flow": square_flow(3)})
    with Recorder(tmp_path / "a.csv") as recorder:
        recorder.connected(harness.command)
        harness.record(recorder, 5)
        harness.start(settings.dump({"patient": "infant"}))
        harness.record(recorder, 10)
    assert "other parameters. Recording goes on in" in recorder.notes()[0]
    assert [Sidecar.beside(tmp_path / name).params for name in ("a.csv", "a-3.csv")] == [
        {},
        {"patient": "infant"},
    ]


@pytest.mark.slow
def test_a_lost_piece_of_the_parameters_is_asked_for_again(native, tmp_path):
    harness = Harness(native, {"flow": square_flow(2)}, apnea_s=7)
    with Recorder(tmp_path / "a.csv") as recorder:
        recorder.connected(harness.command)
        take, lost = recorder.take, []
        recorder.take = lambda each: lost.append(each) if each.kind == "params" and not lost else take(each)
        harness.record(recorder, 8)
    assert [each["command"] for each in harness.all("heard")] == ["params", "params", "restart"]
    assert Sidecar.beside(recorder.path).params == {"apnea_s": 7}


@pytest.mark.slow
def test_a_board_that_went_down_in_a_restart_is_not_asked_again(native, tmp_path):
    harness, asked = Harness(native, {"flow": square_flow(2)}), []

    def send(name):
        asked.append(name)
        harness.start() if name == "restart" else harness.command(name)

    with Recorder(tmp_path / "a.csv") as recorder:
        recorder.connected(send)
        harness.record(recorder, 8)
    assert asked == ["params", "restart", "params"]
    assert "did not restart" in recorder.notes()[0]
    assert recorder.seconds > 4


def test_a_board_without_the_commands_is_recorded_and_lost_lines_are_empty(tmp_path):
    alarm = Message("alarm", 1, {"time_s": 900.0, "name": "apnea", "state": "on"})
    early = Message("row", 9, {"id": 1, "expiration_s": 1.0})
    coughs = [Message("cough", 9, {"start_s": start_s, "length_s": 0.3}) for start_s in (1.0, 1.5)]
    lines = [alarm, *bare_lines(20), early, *coughs, *bare_lines(5, first=22)]
    recorder, shown = record(tmp_path / "a.csv", lines)
    assert shown[0].fields == alarm.fields | {"time_s": 0}
    assert fields_of(shown, "row") == []
    assert [each["start_s"] for each in fields_of(shown, "cough")] == [0.3]
    expected = [*range(120, 200), *[NO_SAMPLE] * 20, *range(220, 270)]
    assert frames_in(recorder.path)[:, 0].tolist() == expected
    told = " ".join(recorder.notes())
    assert all(
        words in told for words in ("may differ", "parameters are unknown", "lost on their way at 0.8 s")
    )


def test_a_gap_of_hours_is_small_and_opens(tmp_path):
    now_s = [0]
    with Recorder(tmp_path / "a.csv", clock=lambda: now_s[0]) as recorder:
        for now_s[0] in (0, 4000):
            recorder.connected(str)
            list(map(recorder.take, bare_lines(22)))
    assert recorder.path.stat().st_size < 100_000
    assert np.flatnonzero(frames_in(recorder.path)[:, 0] != NO_SAMPLE)[[99, 100, -1]].tolist() == [
        99,
        400_100,
        400_199,
    ]


def test_after_too_long_for_a_reader_it_goes_on_in_another_file(tmp_path):
    now_s = [0]
    with Recorder(tmp_path / "a.csv", clock=lambda: now_s[0]) as recorder:
        for now_s[0] in (0, 31 * 86_400):
            recorder.connected(str)
            list(map(recorder.take, bare_lines(22)))
    assert [len(frames_in(tmp_path / name)) for name in ("a.csv", "a-2.csv")] == [100, 100]


def test_nothing_is_replaced_unasked_or_for_nothing(tmp_path):
    path = tmp_path / "a.csv"
    assert "Nothing was recorded" in record(path, [])[0].notes()[0]
    assert list(tmp_path.iterdir()) == []
    record(path, bare_lines(20))
    with pytest.raises(UserError, match="--force"):
        Recorder(path)
    with pytest.raises(UserError, match=r"would share a\.json"):
        Recorder(tmp_path / "a.csv.gz", overwrite=True)
    with pytest.raises(UserError, match=r"ends in \.csv"):
        Recorder(tmp_path / "a.edf")
    for lines, frames in (([], 80), (bare_lines(15), 30)):
        record(path, lines, overwrite=True)
        assert len(frames_in(path)) == frames
    (tmp_path / "b.truth.json").write_text("{}")
    with pytest.raises(UserError, match="would pass for this recording's truth"):
        Recorder(tmp_path / "b.csv", overwrite=True)
    path.with_suffix(".json").write_text('{"Task": "rest"}')
    with pytest.raises(UserError, match="not Eupnea's"):
        Recorder(path, overwrite=True)


@pytest.mark.parametrize(("name", "room"), [("a.csv", 0), ("a.csv", 3000), ("a.csv.gz", 1000)])
def test_a_full_disk_keeps_whole_rows_and_the_monitor_goes_on(tmp_path, monkeypatch, name, room):
    class Filling(io.FileIO):
        def write(self, data):
            if self.tell() >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: room - self.tell()])

    monkeypatch.setattr(writer.io, "FileIO", Filling)
    monkeypatch.setattr(writer, "_SAVE_EVERY_S", 0.001)
    with Recorder(tmp_path / name) as recorder:
        lines = bare_lines(10**6)
        for _ in range(20):
            recorder.take(next(lines))
        while room and not (recorder.path.exists() and recorder.path.stat().st_size):
            time.sleep(0.001)
        while not recorder.problem:
            recorder.take(next(lines))
        assert (recorder.take(next(lines)).kind, recorder.mark("late")) == ("samples", None)
    assert "No space left" in recorder.problem
    if room:
        kept = frames_in(recorder.path)[:, 0].tolist()
        assert kept == list(range(120, 120 + len(kept)))
        assert f"first {len(kept) / 100:.1f} s are kept" in recorder.problem
    assert len(list(tmp_path.iterdir())) == (2 if room else 0)


@pytest.mark.slow
def test_a_kill_loses_nothing_that_is_a_second_old(tmp_path):
    script = """if True:
        import os, sys, time
        from eupnea_host.model.protocol import Message
        from eupnea_host.live.recorder import Recorder
        recorder = Recorder(sys.argv[1])
        for k in range(30):
            recorder.take(Message("samples", k, {"index": 10 * k, "co2": [k] * 10}))
        recorder.mark("last words")
        while b"1.79," not in (recorder.path.read_bytes() if recorder.path.exists() else b""):
            time.sleep(0.05)
        time.sleep(0.5)
        os.kill(os.getpid(), 9)"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "a.csv"], cwd=ROOT, timeout=60)
    assert done.returncode == -signal.SIGKILL
    assert frames_in(tmp_path / "a.csv")[:, 0].tolist() == np.repeat(range(12, 30), 10).tolist()
    assert json.loads((tmp_path / "a.json").read_text())["marks"][0]["text"] == "last words"


@pytest.mark.slow
def test_a_replay_restarts_on_every_runtime(any_runtime):
    recording = from_signals({"flow": square_flow(8)})
    recording.sidecar = Sidecar(restarts_s=[4.03, 19.97])
    messages = list(replay(any_runtime, recording, settings.dump({"rate_high_bpm": 9})))
    assert column(fields_of(messages, "row"), "expiration_s").tolist() == [1.5 + 4 * k for k in range(8)]
    changes = [(each["time_s"] // 1, each["state"]) for each in fields_of(messages, "alarm")]
    assert changes == [(17, "on"), (19, "off")]
