"""The airway's sensors, before their noise."""

import numpy as np
from scipy.signal import lfilter

from eupnea_host.simulator.mechanics import STEP_HZ, Signal
from eupnea_host.simulator.scenarios import Scenario


def sense_flow(scenario: Scenario, moved_ml: Signal) -> Signal:
    """In L/min, with what leaks on the way in."""
    flow_l_min = np.gradient(moved_ml) * STEP_HZ * 0.06
    return np.where(flow_l_min > 0, flow_l_min / (1 - scenario.leak_share), flow_l_min)


def sense_co2(scenario: Scenario, time_s: Signal, co2_mmhg: Signal) -> Signal:
    kept = np.exp(-1 / (STEP_HZ * scenario.co2_response_s)) if scenario.co2_response_s else 0
    return np.asarray(
        np.interp(time_s - scenario.co2_delay_s, time_s, lfilter([1 - kept], [1, -kept], co2_mmhg))
    )
