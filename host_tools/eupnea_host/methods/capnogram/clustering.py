"""Subtractive clustering (Chiu's form of Yager and Filev's mountain method)."""

import numpy as np
from scipy.spatial.distance import cdist

from eupnea_host.methods.capnogram.anfis import Array

_SQUASH = 1.25  # how far a centre's shadow reaches, in radii
_ACCEPT = 0.5  # of the first centre's potential
_REJECT = 0.15


def subtractive_centres(points: Array, radius: float) -> list[int]:
    """The rows of `points` that are centres, strongest first. `radius` is a share of each column's range."""
    scaled = points / np.maximum(np.ptp(points, axis=0), 1e-12)
    distances = cdist(scaled, scaled) / radius
    potentials = np.exp(-4 * distances**2).sum(axis=1)
    first = potentials.max()
    centres: list[int] = []
    while (share := potentials.max() / first) >= _REJECT:
        best = int(potentials.argmax())
        # A middling point is a centre only if it is far enough from the others.
        if share > _ACCEPT or distances[best, centres].min() + share >= 1:
            centres.append(best)
            potentials = potentials - potentials[best] * np.exp(-4 * (distances[best] / _SQUASH) ** 2)
        else:
            potentials[best] = 0
    return centres
