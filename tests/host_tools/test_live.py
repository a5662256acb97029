"""The virtual board and the monitor, each in its own process, over a real serial port."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest
import serial

from eupnea_host.protocol import ACK, Decoder, Message
from eupnea_host.readout import PlainReadout
from eupnea_host.serial_link import listen, open_port
from eupnea_host.virtual_board import pseudo_terminal
from helpers import SAMPLES, require


@contextmanager
def running(*arguments):
    command = [sys.executable, "-m", "eupnea_host", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.terminate()


def test_the_monitor_shows_what_analyze_finds_and_the_recording_loops(eupnea):
    require("ulab")
    eupnea("simulate", "adult", "--seconds", 30, "-o", "adult.csv")
    rows = [json.loads(line) for line in eupnea("analyze", "adult.csv", "--json")[1].splitlines()]
    with running("virtual-board", "adult.csv", "--speed", 15) as board:
        with running("monitor", "--port", board.stdout.readline().strip(), "--json") as monitor:
            live = [json.loads(monitor.stdout.readline()) for _ in range(2 * len(rows))]
            monitor.send_signal(signal.SIGINT)
            assert monitor.wait() == 0
        board.send_signal(signal.SIGINT)
        assert board.wait() == 0
    by_time = {row["expiration_s"]: row for row in rows[:-1]}
    pairs = [(row, by_time.get(round(row["expiration_s"] % 30.5, 2))) for row in live]
    pairs = [(row, original) for row, original in pairs if original]
    assert len(pairs) >= len(rows)
    for row, original in pairs:
        assert set(original) - set(row) == {"file"}
        assert row["vdaw_ml"] == pytest.approx(original["vdaw_ml"], abs=1)


def test_the_board_runs_on_while_nobody_reads():
    with running("virtual-board", "--runtime", "cpython", "--speed", 100) as board:
        with serial.Serial(board.stdout.readline().strip(), timeout=1) as port:
            decoder, status = Decoder(), {"dropped_bytes": 0}
            while not status["dropped_bytes"]:
                assert board.poll() is None
                threading.Event().wait(1)
                port.reset_input_buffer()
                status = next(
                    (m.fields for m in decoder.feed(port.read(12_000)) if m.kind == "status"), status
                )
        assert status["lost_frames"] == 0


def test_the_monitor_says_when_the_board_has_gone():
    with running("virtual-board", "--runtime", "cpython", "--speed", 20) as board:
        name = board.stdout.readline().strip()
        with running("monitor", "--port", name) as monitor:
            assert "EtCO2" in monitor.stdout.readline()
            with running("monitor", "--port", name) as second:
                assert "another program is reading it" in second.communicate()[1]
            board.terminate()
            _, errors = monitor.communicate()
    assert monitor.returncode == 1
    assert "has gone" in errors


def test_a_silent_port_is_an_error(eupnea):
    with pseudo_terminal() as (_, name):
        status, output, errors = eupnea("monitor", "--port", name, "--seconds", 0.3)
    assert (status, output) == (1, "")
    assert "No Eupnea messages" in errors


def test_the_monitor_acknowledges_and_tells_of_lost_lines(capsys):
    capture = (SAMPLES / "protocol-1.txt").read_bytes()
    with pseudo_terminal() as (board, name), open_port(name) as port:
        os.write(board, b"\xff\x00MicroPython v1.24\r\n>>> " + capture)
        messages = list(listen(port, 1.5))
        replies = os.read(board, 100)
    assert len(messages) == capture.count(b"\n")
    assert replies.count(ACK) == (len(capture) + 25) // 256
    assert "Lines lost or damaged" in capsys.readouterr().err


def test_an_apnea_is_not_silence(capsys):
    readout = PlainReadout()
    for second in range(60):
        readout.show(Message("status", second, {"index": 100 * second, "breaths": min(second, 10)}))
    assert capsys.readouterr().out == "   30.0  no breath found for 20 s\n   50.0  no breath found for 40 s\n"


def test_the_demo_uses_micropython_where_it_can():
    require("ulab")
    with running("demo") as demo:
        output, errors = demo.communicate()
    assert (demo.returncode, len(output.splitlines())) == (0, 7)
    assert "runs on MicroPython with ulab" in errors
