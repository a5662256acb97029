"""numpy versions of the kernels over a ring of samples."""

import numpy as np

from eupnea.core.compat import ptr16
from eupnea.kernels.scan import INVALID, OFFSET
from eupnea_host.runtime.numpy_kernels.buffers import signed, span, view, wide
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel


@replaces_kernel(0x9A5EAA0A)
def count_invalid(ring: ptr16, first: int, count: int) -> int:
    words = view(span(ring, first, count))
    return len(words) - int(np.count_nonzero(words))


@replaces_kernel(0xEAA22B68)
def total(ring: ptr16, first: int, count: int) -> int:
    words = span(ring, first, count)
    return sum(words) - OFFSET * (len(words) - words.count(INVALID))


@replaces_kernel(0x2D3876A6)
def best_run(ring: ptr16, first: int, count: int, step: int, sign: int, level: int) -> int:
    if count <= 0:
        return 0
    words = wide(span(ring, first if step > 0 else first - count + 1, count))[::step]
    above = words * sign - (OFFSET * sign + level)
    above[words == INVALID] = 0
    areas = np.add.accumulate(above)
    best = int(areas.argmax())
    return best + 1 if areas[best] > 0 else 0


@replaces_kernel(0x0C9A94C2)
def highest_mean(ring: ptr16, first: int, count: int, sign: int, window: int) -> int:
    best = -OFFSET * window
    if count >= window:
        words = span(ring, first, count)
        samples = signed(words) * sign
        if np.count_nonzero(view(words)) < count:
            samples[view(words) == INVALID] = -(1 << 40)  # so that no window with one is the best
        sums = np.add.accumulate(samples)
        sums[window:] -= sums[:-window].copy()
        sums = sums[window - 1 :]
        best = max(best, int(sums[sums.argmax()]))
    return (best + (window >> 1)) // window
