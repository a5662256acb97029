"""The numpy version of the kernel that sums a weighted line."""

import numpy as np

from eupnea.core.compat import ptr16
from eupnea_host.runtime.numpy_kernels.buffers import COUNTING, signed, wide
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel

_POWERS = np.array([COUNTING**0, COUNTING, COUNTING**2])


@replaces_kernel(0x9F3E2F14)
def weighted_moments(weights_q15: ptr16, values: ptr16, step: int, stop: int) -> object:
    weights = (wide(weights_q15)[step:stop] + 4) >> 3
    terms = (weights * signed(values)[step:stop] + 2048) >> 12
    powers = _POWERS[:, step:stop]
    return (*powers.dot(weights).tolist(), *powers[:2].dot(terms).tolist())
