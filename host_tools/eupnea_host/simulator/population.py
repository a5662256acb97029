"""Random patients, from infants to large adults and from healthy to obstructed, to train on."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from eupnea_host.simulator import subjects
from eupnea_host.simulator.scenarios import SCENARIOS, Scenario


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
