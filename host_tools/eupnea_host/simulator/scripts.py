"""What a subject is asked to do, and for how long."""

from dataclasses import dataclass

import numpy as np

from eupnea_host.simulator.subjects import between

CENTRAL = ("hold", "arms_held", "legs_held")
OBSTRUCTION = "obstruction"

_EPISODE_BEGINS_S = 60
_PROTOCOL = (  # Cohen et al. name the activities, but give no order and no times
    ("normal", 90), ("shallow", 60), ("normal", 45), ("deep", 60), ("normal", 30),
    ("arms", 45), ("normal", 30), ("arms_held", 20), ("normal", 30),
    ("legs", 45), ("normal", 30), ("legs_held", 20), ("normal", 40),
    (OBSTRUCTION, 20), ("normal", 40), (OBSTRUCTION, 25), ("normal", 40),
    ("yawns", 45), ("normal", 20), ("coughs", 45), ("normal", 20), ("snores", 60), ("normal", 40),
)  # fmt: skip
_PACED = (
    ("normal", 90), ("faster", 100), ("normal", 80), ("hold", 30), ("normal", 60), ("slower", 70),
    ("slower", 70), ("normal", 60), ("deep", 40), ("slower", 70), ("uneven", 80), ("normal", 50),
    ("hold", 40), ("normal", 30), ("shallow", 30),
)  # fmt: skip

_RESTLESS = (
    ("normal", 50), ("hold", 12), ("normal", 25), ("uneven", 30), ("legs", 15), ("normal", 25),
    ("shallow", 25), ("normal", 20), (OBSTRUCTION, 12), ("normal", 25), ("deep", 10), ("hold", 20),
    ("normal", 20), ("arms_held", 8), ("normal", 20), (OBSTRUCTION, 18), ("normal", 25),
)  # fmt: skip
_TOUR = (("normal", 40), (OBSTRUCTION, 28), ("normal", 27), ("hold", 28), ("normal", 27))
_SCRIPTS = {"protocol": _PROTOCOL, "paced": _PACED, "restless": _RESTLESS, "tour": _TOUR}


@dataclass(frozen=True)
class Activity:
    name: str
    start_s: float
    end_s: float


def plan(script: str, seconds: float, rng: np.random.Generator) -> list[Activity]:
    """The script from time 0, repeated until it covers `seconds`."""
    steps: tuple[tuple[str, float], ...]
    if script in _SCRIPTS:
        steps = _SCRIPTS[script]
    else:
        apnea_s = round(between(rng, 20, 120) if rng.random() < 0.7 else 120)
        steps = (("normal", _EPISODE_BEGINS_S), (script, apnea_s), ("normal", 180 - apnea_s))
    activities: list[Activity] = []
    start_s = 0.0
    while start_s < seconds:
        name, length_s = steps[len(activities) % len(steps)]
        activities.append(Activity(name, start_s, start_s + length_s))
        start_s += length_s
    return activities
