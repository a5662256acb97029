"""The USB console under a bus that is suspended, with a controller that tells of that and one that cannot."""

import numpy as np
import pytest

from harnesses import Harness
from helpers import patient


def keep_reading(harness, time_s):
    """As a host that acknowledges within a period."""
    while harness.at < 100 * time_s:
        harness.until((harness.at + 1) / 100)


@pytest.mark.parametrize("controller_tells", [True, False])
@pytest.mark.parametrize("suspended_s", [2.03, 2.12])
def test_a_suspended_bus_stops_neither_the_monitor_nor_its_alarms(native, controller_tells, suspended_s):
    harness = Harness(native, {"flow": np.zeros(1100)}, controller_tells=controller_tells, apnea_alarm_s=5)
    keep_reading(harness, suspended_s)
    harness.do("harness.usb.is_suspended = True")
    harness.until(8, watch_panel=True)
    assert harness.outcome == "-"
    assert any(sounds for tick, sounds in harness.sounds.items() if 50 <= tick <= 52)
    harness.do("harness.usb.is_suspended = False")
    harness.say(b"\r")
    keep_reading(harness, 11)
    status = harness.all("status")[-1]
    assert (status["index"], status["lost_frames"], status["alarms"]) == (1000, 0, ["apnea"])


@pytest.mark.slow
def test_the_acknowledgements_alone_carry_six_channels_and_their_rows(runtime_named):
    harness = Harness(runtime_named("ulab"), patient("ventilated", 12).signals, controller_tells=False)
    keep_reading(harness, 12)
    assert len(harness.all("row")) >= 1
    assert (harness.decoder.lost_lines, harness.all("status")[-1]["dropped_bytes"]) == (0, 0)
