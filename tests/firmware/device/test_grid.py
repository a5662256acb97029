"""What a wired board makes of its sensors' readings before the monitor has them."""

from array import array

import pytest

from eupnea.core.channels import HELD_FRAMES, NO_SAMPLE
from eupnea.kernels.sensors import CELLS, NO_WORD, NOW, WORD_OFFSET, align
from eupnea_host.recording import conditions
from harnesses import Harness
from helpers import patient, signals_of


@pytest.mark.parametrize("slope", [-7, 300])
@pytest.mark.parametrize("length", [1, 2, 3, 20])
@pytest.mark.parametrize("first", [5, 30, 31, 32])
def test_one_or_two_lost_readings_are_bridged(first, length, slope):
    cells, frames = array("i", [0] * CELLS), array("i", [0] * 100)
    lost = range(first, first + length)
    for at in range(100):
        cells[NOW] = NO_WORD if at in lost else WORD_OFFSET + slope * at
        align(frames, at, cells, 1, 0)
    expected = [NO_SAMPLE if at in lost and length > 2 else slope * at for at in range(100 - HELD_FRAMES)]
    assert list(frames[HELD_FRAMES:]) == expected


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "expected"), [(1, "standard"), (1.02, "atp")])
def test_a_board_takes_its_flow_sensors_conditions_as_a_reader_does(native, gain, expected):
    chosen = {"calibration": {"flow": {"driver": "sfm3300", "zero": 0, "gain": gain}}, "co2_delay_ms": 0}

    def output_ml(**more):
        harness = Harness(native, signals_of(patient("ventilated"), "co2", "flow"), **chosen, **more)
        harness.until(5).command("restart")
        return harness.until(30).all("row")[-1]["vtco2_ml"]

    assert output_ml() == output_ml(flow_conditions=expected) != output_ml(flow_conditions="btps")
    assert conditions.of_board({"flow": "sfm3300"}, chosen) == expected
