"""What a monitor has learned of its patient, saved and restored."""

import json

import numpy as np
import pytest

from eupnea.config.params import with_defaults
from eupnea.core.channels import NAMES
from eupnea.monitor import Monitor
from eupnea.protocol.link import Link
from eupnea.protocol.outbox import LONGEST_LINE
from eupnea_host.bench.soak_input import rough_frames
from eupnea_host.recording.frames import from_signals
from eupnea_host.recording.sidecar import Sidecar
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.on_target.replay import running_stages
from eupnea_host.runtime.replay import Firmware, replay
from helpers import SAMPLES, fields_of, messages_of, patient, signals_of


def new_monitor():
    return Monitor(NAMES, with_defaults({}), Link(None, NAMES), 0)


@pytest.mark.parametrize(("scenario", "seconds"), [("adult", 40), ("infant", 25)])
def test_what_was_learned_is_restored_exactly(scenario, seconds):
    signals = signals_of(patient(scenario, seconds, co2_delay_s=0.3), *NAMES)
    signals["abdomen"] *= -1
    messages_of(signals, capnogram_model="fowler")
    learned, monitor = running_stages()["listener"].save(), new_monitor()
    unlearned = monitor.save()
    assert {name for name in learned if learned[name] != unlearned[name]} >= {
        *(
            "known",
            "typical",
            "co2_plateau",
            "co2_delay",
            "rib_size",
            "abd_size",
            "imp_size",
            "period",
            "cycle",
        )
    }
    monitor.restore(learned)
    assert monitor.save() == learned


def test_the_released_state_is_restored_under_its_names():
    (learned,) = json.loads((SAMPLES / "beside-1.json").read_text())["learned"]
    monitor = new_monitor()
    unlearned = monitor.save()
    monitor.restore(learned)
    size = monitor.parts["size"]
    assert (monitor.apnea.cycle, size.known, size.floor) == (412, True, 24000)
    assert monitor.save() == unlearned | {"cycle": 412, "known": 1, "floor": 24000}


@pytest.mark.parametrize("number", [-(1 << 29), 0, 1 << 29])
def test_whatever_a_file_says_was_learned_is_safe_and_fits_a_line(runtime_named, number):
    monitor = new_monitor()
    known = dict.fromkeys(monitor.save(), number)
    recording = from_signals(patient("ventilated", 16).signals)
    recording.sidecar = Sidecar(learned={0.0: known})
    assert fields_of(replay(runtime_named("cpython"), recording), "error") == []
    monitor.restore(known)
    longest = sorted((f"{name}={value:d}" for name, value in monitor.save().items()), key=len)[-32:]
    assert len(" ".join(longest)) < LONGEST_LINE - 60


def kept_numbers(root):
    """Each number that the firmware's objects hold, with the path to it. Arrays cannot grow."""
    seen, waiting = set(), [("", root)]
    while waiting:
        path, held = waiting.pop()
        if isinstance(held, int | float):
            yield path, held
        elif id(held) not in seen:
            seen.add(id(held))
            if type(held).__module__.startswith("eupnea."):
                held = vars(held)
            if isinstance(held, list | tuple):
                held = dict(enumerate(held))
            if isinstance(held, dict):
                waiting += [(f"{path}.{name}", each) for name, each in held.items()]


@pytest.mark.slow
def test_nothing_that_is_kept_runs_away_as_patients_change_and_sensors_fail():
    """An integer that is not a small one takes heap, and more of it as it grows."""
    minutes, counts = np.split(rough_frames(8, 120), 16), []
    with launch("cpython") as here:
        firmware = Firmware(here, list(NAMES), b"", sends_samples=False)
        for frames in minutes * 4:
            firmware.feed(frames)
            kept = dict(kept_numbers(running_stages()))
            counts.append(len(kept))
            limits = {path: 1 << 30 if isinstance(each, int) else 1e15 for path, each in kept.items()}
            assert {path: each for path, each in kept.items() if not abs(each) < limits[path]} == {}
    assert 500 < max(counts[-16:]) <= max(counts[16:-16])
