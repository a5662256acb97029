"""The soak's playback: one patient after another, through sensors that fail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eupnea.core.channels import BELT_NAMES, NAMES, NO_SAMPLE, RATE_HZ
from eupnea_host.bench.case import simulated_frames
from eupnea_host.bench.pace import FAST_INFANT
from eupnea_host.recording.frames import Frames
from eupnea_host.simulator.scenarios import SCENARIOS

_APNEA = replace(SCENARIOS["apnea"], apneas_s=((3, 28),))
_PATIENTS = (
    SCENARIOS["ventilated"],
    FAST_INFANT,
    _APNEA,
    SCENARIOS["infant"],
    SCENARIOS["leak"],
    SCENARIOS["adult"].at_rate(30),
    SCENARIOS["obstructive"],
    SCENARIOS["volume_control"],
)
_FAULT_EVERY_S = 15
_LONGEST_FAULT_S = 12

_Fault = Callable[[Frames, int, np.random.Generator], object]  # spoils a span, given its sensor's full scale
_FAULTS: tuple[_Fault, ...] = (
    lambda span, _, __: span.fill(NO_SAMPLE),
    lambda span, _, __: span.fill(span[0, 0]),
    lambda span, most, rng: np.copyto(span, rng.integers(-most, most, span.shape)),
    lambda span, _, rng: np.putmask(span, rng.random(span.shape) < 0.05, NO_SAMPLE),
    lambda span, most, rng: span.fill(rng.choice([-most, most])),
    lambda span, most, rng: np.putmask(span, rng.random(span.shape) < 0.01, most),
)


def rough_frames(patients: int, seconds_each: int) -> Frames:
    """Each kind of fault comes in turn: a gap, a stuck sensor, noise, dropouts, a rail, and spikes."""
    rng = np.random.default_rng(1)
    frames = np.vstack(
        [simulated_frames(_PATIENTS[k % len(_PATIENTS)], NAMES, seconds_each) for k in range(patients)]
    )
    for number, first_s in enumerate(range(_FAULT_EVERY_S, len(frames) // RATE_HZ - 1, _FAULT_EVERY_S)):
        first = first_s * RATE_HZ + rng.integers(RATE_HZ)
        count = round(np.exp(rng.uniform(np.log(5), np.log(_LONGEST_FAULT_S * RATE_HZ))))
        # One turn more than there are channels, in which all fail together.
        turn = number % (len(NAMES) + 1)
        for slot in range(len(NAMES)) if turn == len(NAMES) else [turn]:
            most = (1 << 27) if NAMES[slot] in BELT_NAMES else 32767
            _FAULTS[number % len(_FAULTS)](frames[first : first + count, slot : slot + 1], most, rng)
    return frames
