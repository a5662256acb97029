"""What a wired board makes of its sensors' readings before the monitor has them."""

from array import array

import pytest

from eupnea.core.channels import BLOCK_FRAMES, HELD_FRAMES, NO_SAMPLE
from eupnea.device import states
from eupnea.device.sensor_channel import SensorChannel
from eupnea.kernels.sensors import align, judge
from eupnea_host.recording import conditions
from harnesses import Harness
from helpers import patient, signals_of


def on_the_grid(readings):
    """None is a glitch, and a text is a refusal for that state."""
    channel, frames, samples = SensorChannel("flow", [0]), array("i", [0] * BLOCK_FRAMES), []
    for at, reading in enumerate(readings):
        channel.period[0] = at % BLOCK_FRAMES
        if reading is None:
            channel.glitch(states.CORRUPT)
        elif isinstance(reading, str):
            channel.refuse(states.STATE_NAMES.index(reading.encode()))
        else:
            channel.take(reading)
        if channel.period[0] == BLOCK_FRAMES - 1:
            judge(channel.cells)
            align(frames, 0, 1, channel.cells, array("H", [0] * BLOCK_FRAMES))
            samples += frames
    assert samples[:HELD_FRAMES] == [NO_SAMPLE] * HELD_FRAMES  # as long as the alarms suppose
    return [None if each == NO_SAMPLE else each for each in samples[HELD_FRAMES:]]


@pytest.mark.parametrize("slope", [-7, 300])
@pytest.mark.parametrize("length", [1, 2, 3, 20])
@pytest.mark.parametrize("first", [5, 29, 30, 31, 32])
def test_one_or_two_lost_readings_are_bridged(first, length, slope):
    lost = range(first, first + length)
    samples = on_the_grid(["warming" if at in lost else slope * at for at in range(100)])
    assert samples == [None if at in lost and length > 2 else slope * at for at in range(100 - HELD_FRAMES)]


@pytest.mark.parametrize("first", range(50, 60))
@pytest.mark.parametrize(
    "fault", [["lead_off"], [None] * 3, [5000] * 26], ids=["refusal", "glitches", "stuck"]
)
def test_a_fault_withdraws_what_is_held_and_begins_a_probation_wherever_in_a_block_it_falls(first, fault):
    stop = first + len(fault)
    samples = on_the_grid([*range(first), *fault, *range(stop, 200)])
    doubted = range(stop - 1 - HELD_FRAMES, stop + 59)
    assert samples == [None if at in doubted else at for at in range(200 - HELD_FRAMES)]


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
