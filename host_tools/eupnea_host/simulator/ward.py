"""A random passive adult on a ventilator, with a sigmoid P-V curve."""

from dataclasses import replace

import numpy as np

from eupnea_host.simulator.scenarios import MODES, Circuit, Scenario
from eupnea_host.simulator.subjects import between
from eupnea_host.simulator.ventilator import static_volume_ml

_LARGEST_BREATH_ML = 650


def admitted(scenario: Scenario, circuit: Circuit, seed: int) -> Scenario:
    """A rate or a mode that the scenario names is kept."""
    rng = np.random.default_rng([seed, 6])
    compliance, peep_cmh2o, rate_bpm = between(rng, 20, 80), rng.uniform(4, 14), rng.uniform(10, 25)
    fast_s = compliance * rng.uniform(3, 10) / 1000
    lungs = replace(
        scenario,
        compliance_ml_per_cmh2o=compliance,
        time_constants_s=(fast_s, fast_s * between(rng, 1, 3)),
        peep_cmh2o=peep_cmh2o,
        rate_bpm=scenario.rate_bpm or rate_bpm,
        inspiratory_fraction=rng.uniform(0.25, 0.4),
        heartbeat_ml=scenario.heartbeat_ml * rng.uniform(0, 2),
        flow_zero_l_min=rng.uniform(-0.2, 0.2),
        flow_noise_l_min=rng.uniform(0.1, 1),
        circuit=replace(
            circuit,
            mode=circuit.mode or MODES[seed % len(MODES)],
            tube=(rng.uniform(1, 6), rng.uniform(1, 10)),
            valve_cmh2o_s_per_l=rng.uniform(1, 5),
            sigmoid_cmh2o=(peep_cmh2o + rng.uniform(-4, 16), rng.uniform(5, 10)),
        ),
    )
    stretched_ml = static_volume_ml(lungs, peep_cmh2o + rng.uniform(9, 20))
    return replace(
        lungs, tidal_ml=min(_LARGEST_BREATH_ML, stretched_ml - static_volume_ml(lungs, peep_cmh2o))
    )
