"""The numpy version of the kernel that finds a step."""

import numpy as np

from eupnea.core.compat import ptr16
from eupnea.kernels.scan import MASK
from eupnea_host.runtime.numpy_kernels.buffers import view
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel

_AROUND = np.arange(-8, 8)


@replaces_kernel(0xC2420CC7)
def until_step(ring: ptr16, first: int, count: int, least: int) -> int:
    if count <= 0:
        return count
    words = view(ring)[np.arange(first - 8, first + count + 7) & MASK].astype(np.int64)
    leaps = words[9 : count + 9] - words[6 : count + 6]
    (places,) = (abs(leaps) > least).nonzero()
    near = words[places[:, None] + 8 + _AROUND]
    changes = np.diff(near.reshape(-1, 4, 4).sum(axis=2)) * np.sign(leaps[places])[:, None]
    noise = abs(np.diff(near.reshape(-1, 2, 8))).sum(axis=2).min(axis=1)
    slope = np.maximum(0, np.maximum(changes[:, 0], changes[:, 2]))
    steps = places[(changes[:, 1] - 4 * least > 2 * slope + noise) & near.all(axis=1)]
    return int(steps[0]) if len(steps) else count
