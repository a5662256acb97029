from array import array

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eupnea.core.channels import NO_SAMPLE
from eupnea.signals.ring import Ring

samples = st.lists(st.integers(-32767, 32767), min_size=8, max_size=200)
origins = st.sampled_from([0, 2000, 2047, 10**9, 2**40 - 5])


def filled(values, origin):
    ring = Ring(origin)
    ring.append(array("i", values), len(values))
    return ring


@given(samples, origins)
def test_sums_and_extremes_match_numpy(values, origin):
    ring, stop = filled(values, origin), origin + len(values)
    means = np.convolve(values, np.ones(8), "valid") / 8
    assert ring.total(origin, stop) == sum(values)
    assert abs(ring.highest(origin, stop, 8) - means.max()) <= 0.5
    assert abs(ring.lowest(origin, stop, 8) - means.min()) <= 0.5


@given(samples, origins, st.integers(-30000, 30000))
def test_crossings_match_numpy(values, origin, level):
    ring, stop = filled(values, origin), origin + len(values)
    low = np.flatnonzero(np.array(values) <= level).tolist()
    assert ring.above_until(origin, stop, level) == (origin + low[0] if low else stop)
    assert ring.above_since(origin, stop, level) == (origin + low[-1] + 1 if low else origin)
    areas = np.append(0, np.cumsum(np.array(values) - level))
    assert ring.mostly_above_until(origin, stop, level) == origin + int(np.argmax(areas))


def test_what_does_not_fit_is_invalid_and_not_wrapped():
    ring = filled([5, 40000, -40000, NO_SAMPLE, 7], 0)
    assert (ring.count_invalid(0, 5), ring.total(0, 5)) == (3, 12)


def test_old_samples_are_known_to_be_gone():
    ring = filled([1] * 2050, 0)
    assert (ring.holds(1), ring.holds(2)) == (False, True)
