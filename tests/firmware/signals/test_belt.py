"""A belt's filter, and the angle between two belts."""

import numpy as np
import pytest

from eupnea.kernels.band import band_pass
from eupnea.signals.belt import Belt
from eupnea.signals.wave import angle_deg


@pytest.mark.parametrize(("hz", "gain"), [(0.003, 0.1), (0.03, 0.707), (0.25, 1), (1, 1), (10, 0.707)])
def test_the_band_is_0_03_to_10_hz(hz, gain):
    belt, points = Belt(1, 0), []
    wave = np.round(
        1e5 * np.sin(2 * np.pi * hz * np.arange(3 * round(100 * (60 + 3 / hz) / 3)) / 100)
    ).astype(int)
    for k, three in enumerate(wave.reshape(-1, 3).tolist()):
        band_pass(belt.ring, 3 * k % 3072, belt.state, three, 0, 1, 3)
        points.append(belt.ring[k % 1024] - 2**29)
    settled = np.array(points[-round(100 / hz) :])
    assert np.sqrt(2) * settled.std() / 6e5 == pytest.approx(
        gain, rel=0.05
    )  # a point is six times the counts


def test_the_integer_arc_cosine():
    cosines_q12 = np.arange(-4096, 4097)
    assert [angle_deg(int(c)) for c in cosines_q12] == pytest.approx(
        np.degrees(np.arccos(cosines_q12 / 4096)), abs=1
    )
