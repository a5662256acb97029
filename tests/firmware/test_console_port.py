"""The USB console under a bus that is suspended, with a controller that tells of that and one that cannot."""

import numpy as np
import pytest

from helpers import patient
from rigs import Rig


def keep_reading(rig, time_s):
    """As a host that acknowledges within a period."""
    while rig.at < 100 * time_s:
        rig.until((rig.at + 1) / 100)


@pytest.mark.parametrize("controller_tells", [True, False])
@pytest.mark.parametrize("suspended_s", [2.03, 2.12])
def test_a_suspended_bus_stops_neither_the_monitor_nor_its_alarms(native, controller_tells, suspended_s):
    rig = Rig(native, {"flow": np.zeros(1100)}, controller_tells=controller_tells, apnea_alarm_s=5)
    keep_reading(rig, suspended_s)
    rig.do("rig.usb.is_suspended = True")
    rig.until(8, watch_panel=True)
    assert rig.outcome == "-"
    assert any(sounds for tick, sounds in rig.sounds.items() if 50 <= tick <= 52)
    rig.do("rig.usb.is_suspended = False")
    rig.say(b"\r")
    keep_reading(rig, 11)
    status = rig.all("status")[-1]
    assert (status["index"], status["lost_frames"], status["alarms"]) == (1000, 0, ["apnea"])


def test_the_acknowledgements_alone_carry_six_channels_and_their_rows(runtime_named):
    rig = Rig(runtime_named("ulab"), patient("ventilated", 12).signals, controller_tells=False)
    keep_reading(rig, 12)
    assert len(rig.all("row")) >= 1
    assert (rig.decoder.lost_lines, rig.all("status")[-1]["dropped_bytes"]) == (0, 0)
