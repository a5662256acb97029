"""Random patients, from infants to large adults and from healthy to obstructed, breathing or ventilated."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from eupnea_host.simulator import subjects
from eupnea_host.simulator.scenarios import MODES, SCENARIOS, Circuit, Scenario
from eupnea_host.simulator.ventilator import static_volume_ml

_LARGEST_VENTILATED_BREATH_ML = 650


def population(count: int, seed: int) -> Iterator[Scenario]:
    rng = np.random.default_rng(seed)
    for number in range(count):
        yield _patient(SCENARIOS[("ventilated", "adult", "ventilated", "infant")[number % 4]], rng)


def _patient(base: Scenario, rng: np.random.Generator) -> Scenario:
    between = partial(subjects.between, rng)
    airway_ml = base.airway_ml * between(0.7, 1.3)
    side_paths = []
    if rng.random() < 0.6:  # slow paths, which round the knee and curve phase III
        side_paths.append((between(0.06, 0.45), airway_ml * between(1, 2.3), round(between(2, 10))))
    if rng.random() < 0.4:  # and quick ones, which round the foot
        side_paths.append((between(0.05, 0.3), airway_ml * between(0.7, 1), round(between(8, 30))))
    if rng.random() < 0.1:  # and a short cut, which makes a jump
        side_paths.append((between(0.03, 0.15), airway_ml * between(0.35, 0.6), round(between(10, 60))))
    fast_s = base.time_constants_s[0] * between(0.7, 1.2)
    slow_share = rng.uniform(0.4, 0.7)
    return replace(
        base,
        description="a random patient",
        channels=("co2", "flow"),
        rate_bpm=base.rate_bpm * between(0.8, 1.2),
        tidal_ml=airway_ml * between(2.3, 6),
        airway_ml=airway_ml,
        airway_segments=round(between(10, 80)),
        side_paths=tuple(side_paths),
        time_constants_s=(fast_s, fast_s * between(1.02, 2.2)),
        perfusion_shares=(1 - slow_share, slow_share),
        venous_excess_mmhg=between(6, 16),
        layering_mmhg=between(1, 12) * (rng.random() < 0.8),
        alveolar_co2_mmhg=between(22, 55),
        heartbeat_ml=base.heartbeat_ml * rng.uniform(0, 0.5),
        co2_noise_mmhg=between(0.02, 0.1),
        co2_response_s=0,
    )


def random_ventilated_patient(scenario: Scenario, circuit: Circuit, seed: int) -> Scenario:
    """A passive adult with a sigmoid P-V curve. A rate or a mode that the scenario names is kept."""
    rng = np.random.default_rng([seed, 6])
    between = partial(subjects.between, rng)
    compliance, peep_cmh2o, rate_bpm = between(20, 80), rng.uniform(4, 14), rng.uniform(10, 25)
    fast_s = compliance * rng.uniform(3, 10) / 1000
    lungs = replace(
        scenario,
        compliance_ml_per_cmh2o=compliance,
        time_constants_s=(fast_s, fast_s * between(1, 3)),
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
        lungs, tidal_ml=min(_LARGEST_VENTILATED_BREATH_ML, stretched_ml - static_volume_ml(lungs, peep_cmh2o))
    )
