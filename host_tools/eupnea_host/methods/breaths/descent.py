"""The paper's gradient descent on weights, spreads and means (eq. 9, 12 and 18), in small batches."""

from dataclasses import replace

import numpy as np

from eupnea_host.methods.breaths.fuzzy import Array, FuzzyNetwork

_BATCH = 64
_WEIGHT_RATE = 2.0
_SET_RATE = 2.0
STEPS = 4000
_MOST_EPOCHS = 100  # so that a few candidates cannot move it far


def descend(network: FuzzyNetwork, rows: Array, wanted: Array, steps: int = STEPS) -> FuzzyNetwork:
    """Seeded, so the same candidates give the same network. The rates fall evenly to 0."""
    rng = np.random.default_rng(0)
    steps = min(steps, _MOST_EPOCHS * len(rows) // _BATCH)
    for step in range(steps):
        batch = rng.integers(len(rows), size=_BATCH)
        slope = network.gradient(rows[batch], wanted[batch])
        pace = 1 - step / steps
        network = replace(
            network,
            weights=network.weights - pace * _WEIGHT_RATE * slope.weights,
            sigma=tuple(s - pace * _SET_RATE * d for s, d in zip(network.sigma, slope.sigma, strict=True)),
            mu=tuple(m - pace * _SET_RATE * d for m, d in zip(network.mu, slope.mu, strict=True)),
        ).constrained()
    return network
