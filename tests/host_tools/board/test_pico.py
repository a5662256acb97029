"""The firmware on MicroPython's rp2 port, on an emulated chip. Times are the chip's, and do not vary."""

import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from boards import json_lines
from eupnea.core.channels import NAMES
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.virtual.buses import Buses
from eupnea_host.board.wiring import wire, wiring_for
from eupnea_host.cli.main import main
from eupnea_host.recording.conditions import standard_per_litre
from eupnea_host.recording.frames import from_signals, open_recording
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.pico.chip import powered_pico
from eupnea_host.runtime.replay import replay
from helpers import column, fields_of, frames_of, patient, real_recordings, require, rows_of
from picos import Run, behind_a_port

IMAGE = os.environ.get("EUPNEA_TEST_UF2")
pytestmark = pytest.mark.skipif(not IMAGE, reason="Set EUPNEA_TEST_UF2 to a Pico's image with ulab.")
SETTLED = 100  # samples, by when every sensor has started
STANDARD_PER_LITRE = standard_per_litre("btps", 760)  # as the flow sensor reads the lungs' litres


@contextmanager
def flashed(folder, sensors, signals):
    require("pico")
    (folder / "sensors.toml").write_text(sensors)
    parts, standard_q14 = wire(kind_named("pico"), sensors, "").parts, STANDARD_PER_LITRE * 2**14
    with powered_pico(Path(IMAGE), Buses(parts, list(signals), round(standard_q14))) as pico:
        with behind_a_port(pico, signals) as port:
            flags = ["--board", "pico", "--port", port, "--sensors", str(folder / "sensors.toml")]
            assert main(["flash", *flags]) == 0
        yield pico


@pytest.fixture(scope="module")
def ventilated():
    return patient("ventilated", 60).signals


@pytest.fixture(scope="module")
def pico(tmp_path_factory, ventilated):
    """With every sensor."""
    with flashed(tmp_path_factory.mktemp("pico"), wiring_for(NAMES).text, ventilated) as pico:
        yield pico


def at_rest(channels=NAMES):
    return {name: np.zeros(6000) for name in channels}


def live_rows(signals, conditions):
    with launch("cpython") as runtime:
        return fields_of(replay(runtime, from_signals(signals, conditions), as_live=True), "row")


def assert_nothing_lost(run):
    status = run.all("status")[-1]
    assert (status["lost_frames"], status["dropped_bytes"], run.decoder.lost_lines) == (0, 0, 0)
    assert run.all("error") == []
    assert not any(np.isnan(run.samples(name)[SETTLED:]).any() for name in status["channels"])


def test_it_starts_within_3_s_and_every_sensor_gives_its_signal(pico, ventilated):
    run = Run(pico, ventilated)
    assert run.began_us - pico.last_reset_us < 3e6
    run.wait(18)
    assert run.states() == dict.fromkeys(NAMES, "ok")
    assert_nothing_lost(run)
    for name, truth in zip(NAMES, frames_of(ventilated).T, strict=True):
        samples = run.samples(name)[SETTLED:] / (STANDARD_PER_LITRE if name == "flow" else 1)
        errors = [np.std(samples - truth[SETTLED - late :][: len(samples)]) for late in (0, 1)]
        assert min(errors) < 0.1 * np.std(samples), name
    for name in ("vte_ml", "etco2_mmhg", "compliance_ml_per_cmh2o"):
        assert run.all("row")[1][name] == pytest.approx(rows_of(ventilated)[1][name], rel=0.02)


def test_no_sample_is_lost_at_60_breaths_a_minute(pico):
    signals = patient("ventilated", 60, rate_bpm=60).signals
    run = Run(pico, signals).wait(20)
    assert_nothing_lost(run)
    assert run.all("row")[-1]["expiration_s"] > 20 - 6  # a row waits 5 s for its LPC window
    assert not any("overload" in row["withheld"] for row in run.all("row"))


LOCKED = b"""
import micropython
from board import Board
from eupnea.startup import start
loop = start(Board())
loop.monitor.rows.work = bool
while loop.monitor.index < 300:  # until the drivers have settled
    loop.step()
micropython.heap_lock()
while True:
    loop.step()
"""


def test_the_sample_path_allocates_nothing_on_the_ports_own_buses_and_usb(pico, ventilated):
    run = Run(pico, ventilated).stop().wait(0.5, b"\x01\x04", acknowledges=False)
    run.await_start(LOCKED + b"\x04")
    status = run.wait(8).all("status")[-1]
    assert (status["breaths"] > 0, status["alarms"], run.states()) == (True, [], dict.fromkeys(NAMES, "ok"))
    assert_nothing_lost(run)


def test_each_reset_is_told_by_its_cause(pico, ventilated):
    run = Run(pico, ventilated)
    causes = [run.wait(1.2).all("board")[-1]["reset"]]
    hang = b"import eupnea_watchdog; eupnea_watchdog.watch()\r"
    for typed in (b"import machine; machine.reset()\r", hang, b"\x04"):
        run.stop().await_start(typed)
        causes.append(run.wait(1.2).all("board")[-1]["reset"])
    assert causes == ["power_on", "hard", "watchdog", "soft"]


def test_the_watchdog_is_fed_in_maintenance(pico, ventilated):
    run = Run(pico, ventilated).wait(1).stop()
    reset_us = pico.last_reset_us
    run.wait(20, acknowledges=False)
    assert (pico.last_reset_us, len(run.all("maintenance"))) == (reset_us, 1)


@pytest.mark.parametrize("unread_s", [0, 0.2], ids=["at once", "after the host stops reading"])
def test_a_suspended_bus_costs_no_sample_and_no_alarm(pico, unread_s):
    run = Run(pico, at_rest()).wait(1.03).wait(unread_s, host_is_reading=False)
    pico.usb_is_suspended = True
    run.wait(20)
    assert [time_s for time_s in run.sounded_s if time_s > 19] != []
    pico.usb_is_suspended = False
    status = run.wait(2, b"\r").all("status")[-1]
    assert (status["index"], status["lost_frames"], status["alarms"]) == (2300, 0, ["apnea"])


@pytest.mark.parametrize(
    ("channel", "fault"), [("flow", "locked"), ("pressure", "locked"), ("co2", "unplugged")]
)
def test_a_sensor_that_fails_is_told_and_comes_back(pico, ventilated, channel, fault):
    run = Run(pico, ventilated).wait(2)
    run.model(channel).set_fault(fault)
    assert f"{channel}_sensor" in run.wait(3).all("status")[-1]["alarms"]
    run.model(channel).set_fault("")
    assert run.wait(12 if channel == "co2" else 4).states() == dict.fromkeys(NAMES, "ok")
    assert run.all("status")[-1]["lost_frames"] == 0


def test_its_analysis_restarts_for_a_recording(pico, ventilated):
    run = Run(pico, ventilated).wait(3).wait(14, b"!restart\r")
    assert (len(run.all("restarted")), run.all("error")) == (1, [])
    assert run.all("row")[-1]["vdaw_ml"] == pytest.approx(
        patient("ventilated", 60).breaths[0]["vdaw_ml"], rel=0.1
    )


def test_the_commands_work_on_it(eupnea, tmp_path):
    signals = at_rest(["flow", "pressure"]) | {"flow": np.full(6000, 0.5)}
    sensors = wiring_for(["flow"]).text + '[pressure]\ndriver = "adc"\npin = 27\n'
    assert eupnea("params", "--set", "apnea_alarm_s=30", "-o", "a.params")[0] == 0
    with flashed(tmp_path, sensors, signals) as pico, behind_a_port(pico, signals) as port:
        assert "flow (sfm3300): ok" in eupnea("doctor", "--port", port)[1]
        assert "parameters number 1" in eupnea("upload", "a.params", "--port", port)[1]
        assert (
            f"flow read {0.5 * STANDARD_PER_LITRE:.2f}"
            in eupnea("calibrate", "zero", "flow", "--port", port)[1]
        )
        assert int(eupnea("calibrate", "adc", "pressure", "--port", port)[1]) == pytest.approx(16384, abs=32)
        assert "30" in next(
            x for x in eupnea("upload", "--show", "--port", port)[1].splitlines() if "alarm_s" in x
        )
        sent = json_lines(eupnea("monitor", "--port", port, "--all", "--seconds", 15)[1])
    flow = [each["flow"] for each in sent if each["type"] == "samples"][-1]
    assert np.abs(flow).max() <= 2


def test_a_real_recording_gives_the_dead_spaces_of_analyze(tmp_path):
    with open_recording(real_recordings("volumetric") / "005_002.csv.gz", 760, None) as recording:
        frames = np.vstack(list(recording.blocks(1000)))
        signals = dict(zip(recording.channels, frames.T / 100, strict=True))
    with flashed(tmp_path, wiring_for(list(signals)).text, signals) as pico:
        run = Run(pico, signals).wait(len(frames) / 100 - 0.5)
    assert_nothing_lost(run)
    rows = run.all("row")
    assert len(rows) >= 13
    of_its_samples = live_rows({name: run.samples(name) / 100 for name in signals}, "standard")[: len(rows)]
    assert column(rows, "vte_ml") == pytest.approx(column(of_its_samples, "vte_ml"), rel=0.005, nan_ok=True)
    of_the_file = live_rows(signals, "btps")[: len(rows)]
    assert column(rows, "expiration_s") == pytest.approx(column(of_the_file, "expiration_s"), abs=0.03)
    # The estimated delay varies from start to start, and so does the breath at which it is first known.
    for theirs in (of_its_samples, of_the_file):
        apart = abs(column(rows, "vdaw_ml") - column(theirs, "vdaw_ml")) / column(rows, "vdaw_error_ml")
        assert np.isfinite(apart).sum() >= 8 and np.nanmax(apart) < 1
