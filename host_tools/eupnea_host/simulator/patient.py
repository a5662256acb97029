"""A scenario as its sensors record it."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from eupnea.channels import RATE_HZ
from eupnea_host.simulator.gas import mouth_co2_mmhg
from eupnea_host.simulator.mechanics import STEP_HZ, Movement, Signal, move_air
from eupnea_host.simulator.scenarios import Scenario
from eupnea_host.simulator.truth import TrueBreath, true_breaths


@dataclass(frozen=True)
class Simulation:
    signals: dict[str, Signal]  # at 100 Hz, in mmHg, L/min, cmH2O, and arbitrary units for the belts
    breaths: list[TrueBreath]


def simulate(scenario: Scenario, seconds: float, seed: int) -> Simulation:
    patient_rng, sensor_rng = np.random.default_rng(seed).spawn(2)
    # Run on past the end, so that the last breath's truth is whole.
    steps = np.arange(-scenario.settling_s * STEP_HZ, round((seconds + 90 / scenario.rate_bpm) * STEP_HZ))
    time_s = steps / STEP_HZ
    movement = move_air(scenario, time_s, patient_rng)
    co2_mmhg = mouth_co2_mmhg(scenario, time_s, movement)
    sampled_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    signals = {}
    for channel, (clean, noise) in _sense(scenario, time_s, movement, co2_mmhg).items():
        sampled = np.interp(sampled_s, time_s, clean)
        spread = np.hypot(noise, _eddies_mmhg(scenario, sampled) if channel == "co2" else 0)
        noisy = sampled + sensor_rng.normal(0, spread, len(sampled_s))
        if channel in scenario.channels:
            signals[channel] = noisy
    return Simulation(signals, true_breaths(time_s, movement, co2_mmhg, seconds))


def _eddies_mmhg(scenario: Scenario, co2_mmhg: Signal) -> Signal:
    mixed = np.clip((co2_mmhg - co2_mmhg.min()) / max(1e-9, 0.8 * np.ptp(co2_mmhg)), 0, 1)
    return np.asarray(scenario.phase_2_noise_mmhg * 4 * mixed * (1 - mixed))


def _sense(
    scenario: Scenario, time_s: Signal, movement: Movement, co2_mmhg: Signal
) -> dict[str, tuple[Signal, float]]:
    """Each sensor's noise-free output, and the noise to add to it."""
    lung_ml = movement.compartments_ml.sum(axis=0)
    flow_l_min = np.gradient(lung_ml + movement.heartbeat_ml) * STEP_HZ * 0.06
    flow_l_min = np.where(flow_l_min > 0, flow_l_min / (1 - scenario.leak_share), flow_l_min)
    kept = np.exp(-1 / (STEP_HZ * scenario.co2_response_s)) if scenario.co2_response_s else 0
    late_mmhg = np.interp(time_s - scenario.co2_delay_s, time_s, lfilter([1 - kept], [1, -kept], co2_mmhg))
    fast, slow = movement.compartments_ml / scenario.tidal_ml
    beat = movement.heartbeat_ml / scenario.tidal_ml
    drift = np.sin(2 * np.pi * time_s / 97)
    return {
        "co2": (late_mmhg, scenario.co2_noise_mmhg),
        "flow": (flow_l_min + scenario.flow_zero_l_min, scenario.flow_noise_l_min),
        "pressure": (movement.pressure_cmh2o - 0.01 * flow_l_min, 0.05),  # the mouthpiece's resistance
        "ribcage": (5000 + 1200 * fast + 400 * beat + 60 * drift, 4),
        "abdomen": (-800 + 2200 * slow + 200 * beat - 40 * drift, 4),
        "impedance": (20_000 + 900 * (fast + slow) + 9000 * beat + 100 * drift, 10),
    }
