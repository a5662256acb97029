"""Adults at a capnograph, with airways from open to narrow: the subjects of a made-up asthma study."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from eupnea_host.simulator import subjects
from eupnea_host.simulator.scenarios import Scenario

# The ranges overlap, as those of people do, so that no classifier can be perfect.
_OBSTRUCTIONS = {"healthy": (0.0, 0.35), "asthma": (0.15, 1.0)}


def random_clinic_subject(base: Scenario, seed: int) -> Scenario:
    """A seed is the same person at any obstruction, and breathes faster the worse it is."""
    obstruction = base.obstruction or 0
    between = partial(subjects.between, np.random.default_rng(seed))
    airway_ml = between(120, 190)
    fast_s = between(0.24, 0.38)
    slow_path = (between(0.03, 0.12) + 0.35 * obstruction, airway_ml * (1.5 + 0.8 * obstruction), 3)
    own_rate_bpm = between(9, 22) * (1 + 0.3 * obstruction)
    return replace(
        base,
        rate_bpm=base.rate_bpm or own_rate_bpm,
        tidal_ml=airway_ml * between(2.9, 4.2),
        inspiratory_fraction=between(0.33, 0.42),
        time_constants_s=(fast_s * (1 + obstruction), fast_s * between(1.2, 1.7) * (1 + 3 * obstruction)),
        lung_ml=between(2300, 3600),
        airway_ml=airway_ml,
        airway_segments=round(between(16, 40)),
        side_paths=(slow_path,),
        layering_mmhg=between(1.5, 4) + 6 * obstruction,
        alveolar_co2_mmhg=between(33, 43),
        heart_bpm=between(55, 95),
        heartbeat_ml=between(1, 6) * bool(base.heartbeat_ml),
    )


def study(count: int, seed: int) -> Iterator[tuple[str, int, float]]:
    """Each subject's label, seed and obstruction. Of 34, 16 have asthma, as in Kazemi and Malarvili."""
    rng = np.random.default_rng(seed)
    healthy = round(count * 18 / 34)
    for label in ["healthy"] * healthy + ["asthma"] * (count - healthy):
        yield label, int(rng.integers(2**32)), round(rng.uniform(*_OBSTRUCTIONS[label]), 2)
