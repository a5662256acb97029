"""`eupnea upload`, `calibrate` and `silence`, against the virtual board."""

from pathlib import Path

import numpy as np
import pytest
import serial

from boards import json_lines, monitored, running_board
from eupnea.config import params
from eupnea_host.board import calibration
from eupnea_host.board.stored import change
from eupnea_host.model import settings
from eupnea_host.util.errors import UserError
from helpers import SAMPLES, patient, signals_of


def command_for(eupnea, board):
    return lambda *words: eupnea(*words, "--port", board.port)


def stored(run):
    assert run("upload", "--download", "got.params")[0] == 0
    assert "is there already" in run("upload", "--download", "got.params")[2]
    return settings.read(Path("got.params").replace("read.params"))


def readings(eupnea, board, channel):
    def latest(output):
        return [x for line in json_lines(output) if line["type"] == "samples" for x in line[channel]][-300:]

    def is_enough(output):
        return sum(x is not None for x in latest(output)) == 300

    return np.array(latest(monitored(eupnea, board, is_enough, "--all")[0]))


@pytest.mark.slow
def test_upload_show_download_and_roll_back(eupnea):
    with running_board(signals_of(patient(), "flow")) as board:
        run = command_for(eupnea, board)
        assert "no earlier parameters" in run("upload", "--rollback")[2]
        assert stored(run) == {}
        first, second = (SAMPLES / f"{name}-1.params" for name in ("board", "breaths"))
        assert run("upload", first)[:2] == (0, "The board is measuring with parameters number 1.\n")
        assert stored(run) == settings.read(first)
        assert "Keeping the board's calibration" in run("upload", second)[2]
        assert stored(run) == settings.read(second) | {"calibration": settings.read(first)["calibration"]}
        assert run("upload", "--rollback")[0] == 0
        assert "apnea_alarm_s = 15\n" in run("upload", "--show")[1]


@pytest.mark.slow
def test_a_damaged_newer_or_mismatched_file_is_refused_and_the_old_stays(eupnea, tmp_path):
    good = (SAMPLES / "version-1.params").read_bytes()
    mismatched = settings.dump({"calibration": {"flow": {"driver": "adc", "zero": 30000, "gain": 0.8}}})
    with running_board(signals_of(patient(), "flow")) as board:
        run = command_for(eupnea, board)
        run("upload", SAMPLES / "version-1.params")
        before = board.files()
        for data, cause in (
            (good.replace(b"120", b"121"), "checksum"),
            (good.replace(b"params 1", b"params 2"), "newer release"),
            (params.wrap(b"{\"x'); slots.store(b'', {}) #\": 1}"), "no setting"),
            (mismatched, "is for adc, and the board has sfm3300"),
        ):
            (tmp_path / "bad.params").write_bytes(data)
            status, _, errors = run("upload", "bad.params")
            assert (status, cause in errors) == (1, True)
            with pytest.raises(
                UserError, match=f"The board refused.*{cause}"
            ):  # as if the host had passed it
                change(board.port, lambda _, data=data: data)
        assert (run("doctor")[0], board.files()) == (0, before)


@pytest.mark.slow
def test_parameters_that_the_board_cannot_start_with_are_taken_back(eupnea):
    with running_board(signals_of(patient())) as board:
        run = command_for(eupnea, board)
        eupnea("params", "--set", "capnogram_shape=off", "-o", "lean.params")
        run("upload", "lean.params")
        board.do("harness.drive.files['eupnea/shape.mpy'] = b''")
        status, _, errors = run("upload", SAMPLES / "version-1.params")
        assert (status, "earlier parameters are back" in errors) == (1, True)
        assert (stored(run), run("doctor")[0]) == ({"capnogram_shape": "off"}, 0)


@pytest.mark.slow
def test_zero_then_silence(eupnea):
    at_rest = {"co2": np.zeros(10**5), "flow": np.full(10**5, 0.8), "pressure": np.full(10**5, -1.2)}
    with running_board(at_rest, speed=25) as board:
        run = command_for(eupnea, board)
        for _ in range(2):  # the second finds nothing left to do
            assert run("calibrate", "zero")[0] == 0
            zeros = {name: entry["zero"] for name, entry in stored(run)["calibration"].items()}
            assert zeros == {"flow": pytest.approx(80, abs=1), "pressure": pytest.approx(-120, abs=2)}
        assert readings(eupnea, board, "flow").mean() == pytest.approx(0, abs=1)
        board.do("model('co2').offset = 150")
        assert run("calibrate", "co2")[:2] == (0, "The capnograph has zeroed itself.\n")
        assert readings(eupnea, board, "co2").mean() == pytest.approx(0, abs=1)
        monitored(eupnea, board, lambda output: "ALARM apnea (high)" in output)
        assert run("silence")[1] == "Silent for two minutes: apnea\n"
        assert run("calibrate", "forget", "flow")[0] == 0
        assert list(stored(run)["calibration"]) == ["pressure"]


def syringe_flow(volume_ml, seconds, period_s=5):
    return 0.06 * volume_ml * np.pi / period_s * np.sin(2 * np.pi * np.arange(100 * seconds) / 100 / period_s)


@pytest.mark.slow
def test_a_syringe_sets_the_gain(eupnea):
    with running_board({"flow": syringe_flow(2850, 1000)}, speed=25) as board:
        run = command_for(eupnea, board)
        assert "not at rest" in run("calibrate", "zero")[2]
        assert "no co2 sensor" in run("calibrate", "co2")[2]
        assert "too far from 1000" in run("calibrate", "syringe", "--volume-ml", 1000, "--seconds", 25)[2]
        assert run("calibrate", "syringe", "--volume-ml", 3000, "--seconds", 25)[0] == 0
        assert stored(run)["calibration"]["flow"]["gain"] == pytest.approx(3000 / 2850, rel=0.002)


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        (syringe_flow(3000, 12), "3 each way"),
        (syringe_flow(3000, 40) + 3, "strokes differ"),
        (np.where(np.arange(4000) == 2000, np.nan, syringe_flow(3000, 40)), "were lost"),
    ],
)
def test_strokes_that_cannot_be_trusted(flow, cause):
    with pytest.raises(UserError, match=cause):
        calibration.syringe_factor(calibration.stroke_volumes_ml(100 * flow, 3000), 3000)


@pytest.mark.slow
def test_two_points_calibrate_an_analogue_input(eupnea, tmp_path):
    (tmp_path / "analogue.toml").write_text('[co2]\ndriver = "adc"\npin = 26')
    with running_board({"co2": np.full(10**5, 38.0)}) as board:
        run = command_for(eupnea, board)
        assert "needs no two points" in run("calibrate", "adc", "co2")[2]
        status, output, _ = run("flash", "--board", "virtual", "--sensors", "analogue.toml")
        assert (status, "uncalibrated; run `eupnea calibrate adc`" in output) == (0, True)
        counts = int(run("calibrate", "adc", "co2")[1])
        assert counts == pytest.approx(4096 + 6 * 3800, abs=15)
        assert "add --counts" in run("calibrate", "adc", "co2", "--values", "0,38")[2]
        assert "must differ" in run("calibrate", "adc", "co2", "--values", "0,38", "--counts", "9,99")[2]
        assert run("calibrate", "adc", "co2", "--values", "0,38", "--counts", f"4096,{counts}")[0] == 0
        assert readings(eupnea, board, "co2").mean() == pytest.approx(3800, abs=3)


@pytest.mark.slow
def test_belts_calibrated_against_flow_give_volumes_without_it(eupnea):
    simulation = patient(seconds=120)
    with running_board(signals_of(simulation, "flow", "ribcage", "abdomen"), speed=25) as board:
        run = command_for(eupnea, board)
        assert run("calibrate", "belts", "--seconds", 45)[0] == 0
        board.do("model('flow').set_fault('unplugged')")
        output, _ = monitored(eupnea, board, lambda text: text.count("volume_estimated") >= 5, "--json")
    volumes_ml = [row["vti_ml"] for row in json_lines(output) if "volume_estimated" in row["flags"]]
    assert np.median(volumes_ml) == pytest.approx(
        np.median([b["vti_ml"] for b in simulation.breaths]), rel=0.15
    )


@pytest.mark.slow
def test_a_person_at_a_terminal_gets_a_prompt_and_starts_it_again():
    with running_board(signals_of(patient(), "flow")) as board, serial.Serial(board.port, timeout=10) as port:
        port.write(b"\x03")
        assert b" maintenance*" in port.read_until(b">>> ")
        port.write(b"6 * 77\x7f\r")
        assert port.read_until(b">>> ").endswith(b"\r\n42\r\n>>> ")
        port.write(b"\x04")
        assert b"$E1 0 status" in port.read_until(b"samples")


@pytest.mark.slow
def test_an_analogue_flow_is_in_room_air_only_while_a_syringe_gives_its_scale(eupnea, tmp_path):
    (tmp_path / "analogue.toml").write_text('[flow]\ndriver = "adc"\npin = 26')
    with running_board({"flow": syringe_flow(2850, 1000)}, speed=25) as board:
        run = command_for(eupnea, board)
        assert run("flash", "--board", "virtual", "--sensors", tmp_path / "analogue.toml")[0] == 0
        assert run("calibrate", "adc", "flow", "--values", "0,100", "--counts", "32768,45268")[0] == 0
        assert "flow_conditions" not in stored(run)
        assert run("calibrate", "syringe", "--volume-ml", 3000, "--seconds", 25)[0] == 0
        assert stored(run)["flow_conditions"] == "atp"
        assert run("calibrate", "forget", "flow")[0] == 0
        assert "flow_conditions" not in stored(run)
