"""The numpy version of the kernel that reads a table."""

import numpy as np

from eupnea.core.compat import ptr16
from eupnea.kernels.curve import STEPS
from eupnea_host.runtime.numpy_kernels.buffers import COUNTING, view
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel

_STEPS = COUNTING[:STEPS] / 16384
_PLACES = COUNTING.astype(float)


@replaces_kernel(0xC7E6CB21)
def lookup_ramp(out: ptr16, at: int, table: ptr16, last: int, place_q14: int, step_q14: int) -> object:
    # No value here needs over 32 bits, so doubles are exact.
    places = _STEPS * step_q14
    places += place_q14 / 16384
    view(out)[at : at + STEPS] = np.interp(places, _PLACES[: last + 1], view(table)[: last + 1]) + 0.5
    return None
