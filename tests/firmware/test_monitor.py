"""What a monitor has learned of its patient, saved and restored."""

import pytest

from eupnea.config.params import with_defaults
from eupnea.core.channels import NAMES
from eupnea.monitor import Monitor
from eupnea.protocol.link import Link
from eupnea.protocol.outbox import LONGEST_LINE
from eupnea_host.recording.frames import from_signals
from eupnea_host.recording.sidecar import Sidecar
from eupnea_host.runtime.replay import replay
from helpers import fields_of, patient


@pytest.mark.parametrize("number", [-(1 << 29), 0, 1 << 29])
def test_whatever_a_file_says_was_learned_is_safe_and_fits_a_line(runtime_named, number):
    monitor = Monitor(NAMES, with_defaults({}), Link(None, NAMES), 0)
    known = dict.fromkeys(monitor.save(), number)
    recording = from_signals(patient("ventilated", 16).signals)
    recording.sidecar = Sidecar(learned={0.0: known})
    assert fields_of(replay(runtime_named("cpython"), recording), "error") == []
    monitor.restore(known)
    assert len(" ".join(f"{name}={value:d}" for name, value in monitor.save().items())) < LONGEST_LINE - 60
