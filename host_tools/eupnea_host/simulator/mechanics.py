"""Air movement: two resistive, elastic compartments driven by the muscles or a ventilator."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from eupnea_host.simulator.scenarios import Scenario

STEP_HZ = 200
COMPLIANCE_SHARES = (0.6, 0.4)
_VENTILATOR_RISE_S = 0.04

Signal = NDArray[np.float64]


@dataclass(frozen=True)
class Movement:
    compartments_ml: Signal  # above their resting volumes; one row each
    heartbeat_ml: Signal
    pressure_cmh2o: Signal
    onsets: list[int]  # the step at which each effort begins
    sensed_l_min: Signal | None = None  # the flow at the sensor, where it is not the lungs' own
    releases: list[int] | None = None  # the step at which a ventilator lets each breath out


def move_air(scenario: Scenario, time_s: Signal, rng: np.random.Generator) -> Movement:
    """`time_s` begins before 0, so that the lungs have settled; one effort begins just after 0."""
    drive = np.zeros(len(time_s))
    period_s = 60 / scenario.rate_bpm
    lead_s = 0.1 * period_s
    onset_s = lead_s - period_s * ((lead_s - time_s[0]) // period_s)
    onsets = []
    while onset_s < time_s[-1]:
        length, depth = 1 + scenario.variability * np.clip(rng.normal(size=2), -2.5, 2.5) * (onset_s > 0)
        first = round((onset_s - time_s[0]) * STEP_HZ)
        if not any(begin <= onset_s < end for begin, end in scenario.apneas_s):
            effort = depth * _effort(scenario, period_s * length)[: len(drive) - first]
            drive[first : first + len(effort)] += effort
            onsets.append(first)
        onset_s += period_s * length
    # Scale the drive so that a steady breath moves the scenario's tidal volume.
    cycle = _effort(scenario, period_s)
    drive *= scenario.tidal_ml / np.ptp(_inflate(scenario, np.tile(cycle, 12)).sum(axis=0)[-len(cycle) :])
    return Movement(
        compartments_ml=_inflate(scenario, drive),
        heartbeat_ml=heartbeat_ml(scenario, time_s, rng),
        pressure_cmh2o=scenario.peep_cmh2o + drive * scenario.ventilated,
        onsets=onsets,
    )


def heartbeat_ml(scenario: Scenario, time_s: Signal, rng: np.random.Generator) -> Signal:
    beat = 2 * np.pi * (scenario.heart_bpm / 60 * time_s + rng.uniform())
    heartbeat = np.sin(beat) + 0.25 * np.sin(2 * beat + 1)
    return np.asarray(heartbeat * scenario.heartbeat_ml / np.ptp(heartbeat))


def _effort(scenario: Scenario, period_s: float) -> Signal:
    """One cycle of driving pressure, with a peak of about 1."""
    time_s = np.arange(round(period_s * STEP_HZ)) / STEP_HZ
    inspiration_s = min(scenario.inspiratory_fraction * period_s, 3.0)
    after_s = np.maximum(0, time_s - inspiration_s)
    if scenario.ventilated:
        rise = 1 - np.exp(-np.minimum(time_s, inspiration_s) / _VENTILATOR_RISE_S)
        return np.asarray(rise * np.exp(-after_s / _VENTILATOR_RISE_S))
    rise = np.sin(np.pi / 2 * np.minimum(1, time_s / inspiration_s))
    return np.asarray(rise * np.exp(-((after_s / (0.4 * inspiration_s)) ** 2)))


def _inflate(scenario: Scenario, drive_cmh2o: Signal) -> Signal:
    volumes = []
    for share, time_constant_s in zip(COMPLIANCE_SHARES, scenario.time_constants_s, strict=True):
        kept = np.exp(-1 / (STEP_HZ * time_constant_s))
        gain = share * scenario.compliance_ml_per_cmh2o * (1 - kept)
        volumes.append(lfilter([gain], [1, -kept], drive_cmh2o))
    return np.array(volumes)
