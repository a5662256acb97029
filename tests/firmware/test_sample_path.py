"""No allocation, right time, and no waiting on the host."""

import os
import subprocess
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from eupnea.core.channels import NAMES
from eupnea.startup import start
from eupnea_host.linker import sources
from eupnea_host.model.protocol import ACK, ACK_BYTES, Decoder
from eupnea_host.runtime.launch import has_viper
from eupnea_host.runtime.replay import Firmware, encode
from eupnea_host.util.errors import UserError
from eupnea_host.util.paths import FIRMWARE
from helpers import (
    column,
    frames_of,
    joined,
    messages_of,
    patient,
    require,
    rows_of,
    signals_of,
    slow_after,
)
from on_target import LOCKED_HEAP, LONG_UPTIME


@pytest.fixture
def board_class(runtime_named):
    runtime_named("cpython")
    from eupnea_host.runtime.on_target.board import Board

    return Board


def feed_locked(runtime, signals):
    frames = frames_of(signals)
    for first in range(0, len(frames), 10):  # all that a board's heap has room for
        runtime.call(LOCKED_HEAP, "feed", encode(frames[first : first + 10]), "y" * (first % 2000 < 1500))


@pytest.mark.parametrize(
    ("scenario", "channels", "at_least"),
    slow_after(
        1,
        [
            (lambda: patient("infant", 45), ("co2", "flow"), 30),
            (lambda: patient("apnea", 110), NAMES, 11),
            (lambda: patient("apnea", 70, apneas_s=((26, 50),)), ("co2",), 11),
            (lambda: patient("adult", 45), ("flow",), 7),
            (lambda: patient("obstructive_apnea", 110), ("ribcage", "abdomen", "impedance"), 10),
            (lambda: patient("apnea", 70, apneas_s=((26, 50),)), ("impedance",), 7),
        ],
    ),
    ids=joined,
)
def test_the_sample_path_allocates_nothing(micropython, scenario, channels, at_least):
    """Through a survey, an apnea, a gap, a stuck sensor, a full queue and a host that stops reading.

    It is the 124th day, the last on which a sample's index is a small integer on a board.
    """
    signals = signals_of(scenario(), *channels)
    for values in signals.values():
        values[2000:2100] = np.nan
    if "flow" in signals:
        signals["flow"][-1500:-500] = 0
    micropython.call(LOCKED_HEAP, "start", ",".join(channels), str(2**30 - 15_000))
    feed_locked(micropython, signals)
    assert int(micropython.call(LOCKED_HEAP, "breaths")) >= at_least


def test_the_lock_would_catch_an_allocation(micropython):
    micropython.call(LOCKED_HEAP, "start", "flow", "0")
    micropython.call(LOCKED_HEAP, "plant_allocation")
    with pytest.raises(UserError, match="ran out of memory"):
        feed_locked(micropython, signals_of(patient(), "flow"))


class Stopwatch:
    channels = ("pressure",)

    def __init__(self, now_us, bits):
        self.now_us, self.bits, self.late = now_us, bits, []

    def ticks_us(self):
        return self.now_us % 2**self.bits

    def poll(self, late_us):
        self.late.append(late_us)

    def read_block(self, frames, count):
        return 0

    def read_params(self):
        return None

    def write(self, data, first, count):
        return count


@settings(max_examples=30)
@given(st.integers(0, 2**62 - 1), st.lists(st.integers(0, 300_000), max_size=50), st.sampled_from([30, 62]))
@example(2**30 - 5, [2**29, 3, 2**29 + 9999], 30)
@example(2**62 - 15_000, [9999, 1, 9999, 10_001], 62)
def test_the_clock_neither_drifts_nor_minds_a_wrap(start_us, steps_us, bits):
    board = Stopwatch(start_us, bits)
    loop, periods = start(board), 0
    for step_us in steps_us:
        board.now_us += step_us
        while loop.step():
            pass
        due = (board.now_us - start_us) // 10_000 - periods
        assert board.late[periods:] == [
            board.now_us - start_us - 10_000 * (periods + 1 + k) for k in range(due)
        ]
        periods += due


@cache
def fresh_rows(runtime):
    return rows_of(signals_of(patient(seconds=25)), runtime, as_live=True)


@pytest.mark.slow
@pytest.mark.parametrize("first_index", [10**9 - 1000, 2**30 - 1000, 2**32 - 1000])
def test_rows_are_the_same_after_months(micropython, first_index):
    signals = signals_of(patient(seconds=25))
    fresh = fresh_rows(micropython)
    firmware = Firmware(micropython, list(signals), b"", sends_samples=True)
    micropython.call(LONG_UPTIME, "start_at", str(first_index))
    sent = b"".join(map(firmware.feed, np.split(frames_of(signals), 25))) + firmware.finish()
    messages = Decoder().feed(sent)
    assert [m.fields["index"] - first_index for m in messages if m.kind == "samples"] == list(
        range(0, 2500, 10)
    )
    old = [message.fields for message in messages if message.kind == "row"]
    for row in old:
        times = {"start_s", "expiration_s", "lpc_start_s"} & set(row)
        row |= {key: round(row[key] - first_index / 100, 2) for key in times}
    assert len(old) > 4
    assert old == fresh


def test_rows_do_not_depend_on_how_the_loop_is_stepped(board_class):
    signals = signals_of(patient("infant", 20))
    board = board_class(tuple(signals))
    loop = start(board)
    for _ in range(board.load(frames_of(signals).tobytes())):
        board.pass_time(1)
        for _ in range(3):  # about as many slices as a Pico fits in a period
            loop.step()
    loop.finish()
    assert [m.fields for m in Decoder().feed(board.collect()) if m.kind == "row"] == rows_of(
        signals, as_live=True
    )


def test_a_starved_board_still_counts_every_breath(board_class):
    simulation = patient("infant", 60)
    board = board_class(("co2", "flow"))
    loop = start(board)
    board.pass_time(board.load(frames_of(signals_of(simulation)).tobytes()))
    loop.finish()
    rows = [m.fields for m in Decoder().feed(board.collect()) if m.kind == "row"]
    assert sorted(column(rows, "id")) == list(range(1, len(simulation.breaths) + 1))
    assert any(row["withheld"] == ["overload"] for row in rows)
    # The rings had moved on before any of these was analysed.
    assert not any("vdaw_ml" in row or "etco2_mmhg" in row for row in rows if row["expiration_s"] < 39)


def test_lost_frames_are_counted_and_marked(board_class):
    board = board_class(("flow",))
    loop = start(board)
    board.load(np.arange(7, dtype="<i4").tobytes())
    board.pass_time(10)
    loop.finish()
    _, samples, status = Decoder().feed(board.collect())
    assert samples.fields["flow"] == [0, 1, 2, 3, 4, 5, 6, None, None, None]
    assert status.fields["lost_frames"] == 3


def test_a_failure_in_the_work_of_a_late_block_loses_no_sample(board_class, monkeypatch):
    monkeypatch.setattr("eupnea.detect.flow.finder.FlowFinder.advance", lambda *_: 1 / 0)
    board = board_class(("flow",))
    loop = start(board)
    board.pass_time(board.load(np.arange(50, dtype="<i4").tobytes()))
    while loop.step():
        pass
    messages = Decoder().feed(board.collect())
    assert [flow for m in messages if m.kind == "samples" for flow in m.fields["flow"]] == list(range(50))
    assert any("ZeroDivisionError" in m.fields["text"] for m in messages if m.kind == "error")


def test_a_failing_analysis_costs_only_its_own_values(monkeypatch):
    def fail(*_):
        raise ValueError("not *positive* $definite\n")

    monkeypatch.setattr("eupnea.measure.capnogram.m3.factor", fail)
    messages = messages_of(signals_of(patient(seconds=25)))
    row = next(m.fields for m in messages if m.kind == "row")
    assert "analysis_error" in row["withheld"]
    assert "etco2_mmhg" in row
    assert "vdaw_ml" not in row
    assert "not *positive* $definite" in next(m.fields["text"] for m in messages if m.kind == "error")


CONSOLE_BOARD = """
import sys, time
from eupnea.protocol.console_port import ConsolePort

class Board(ConsolePort):
    channels = ("co2", "flow")
    now_us = frames = 0

    def read_params(self):
        return None

    def ticks_us(self):
        time.sleep_us(PACE_US)
        self.now_us += 10_000
        return self.now_us

    def poll(self, late_us):
        self.frames += 1
        if self.frames > FRAMES:
            sys.exit(7)

    def read_block(self, frames, count):
        for at in range(2 * count):
            frames[at] = 1234
        return 0
"""


def start_main(folder, frames, pace_us):
    program = require("native")
    sources.lay_out(folder, [], viper=has_viper(program))
    (folder / "board.py").write_text(f"FRAMES = {frames}\nPACE_US = {pace_us}\n{CONSOLE_BOARD}")
    (folder / "main.py").write_bytes((FIRMWARE / "main.py").read_bytes())
    environment = os.environ | {"MICROPYPATH": str(folder)}
    command = [program, folder / "main.py"]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, bufsize=0
    )


@pytest.mark.slow
def test_main_samples_on_while_the_host_does_not_read(tmp_path):
    with start_main(tmp_path, frames=50_000, pace_us=0) as board:  # ten times what the pipe holds
        try:
            assert board.wait(timeout=60) == 7
        finally:
            board.kill()
        assert len(board.stdout.read()) == 256


@pytest.mark.slow
@pytest.mark.parametrize("reply", [ACK, b"\r"])
def test_main_sends_on_while_the_host_answers(tmp_path, reply):
    with start_main(tmp_path, frames=10**6, pace_us=100) as board:
        try:
            sent = b""
            while len(sent) < 20_000 and (data := board.stdout.read(ACK_BYTES)):
                board.stdin.write(reply * ((len(sent) + len(data)) // ACK_BYTES - len(sent) // ACK_BYTES))
                sent += data
        finally:
            board.kill()
    assert sum(message.kind == "samples" for message in Decoder().feed(sent)) > 100
