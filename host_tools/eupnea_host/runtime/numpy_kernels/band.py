"""numpy versions of the kernels for a belt's filter and its ring of points."""

from array import array

import numpy as np

from eupnea.core.channels import NO_SAMPLE
from eupnea.core.compat import ptr16, ptr32
from eupnea.kernels.band import POINTS, ZERO
from eupnea_host.runtime.numpy_kernels.buffers import held, span, view, wide
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel

_LARGEST = 1 << 27
_LONGEST_RUN = 1 << 20
_BRIDGED = 20


@replaces_kernel(0xDB6D1987)
def band_pass(
    ring: ptr32, at: int, state: ptr32, frames: ptr32, slot: int, stride: int, count: int
) -> object:
    """Each sample needs the one before, so this stays a loop. It keeps the state in locals."""
    last, high, low, owed, total, missing, same, steepest, unbroken = state
    last, high, low = last - ZERO, high - ZERO, low - ZERO
    for sample in frames[slot : slot + stride * count : stride]:
        unbroken += 1
        if sample == NO_SAMPLE:
            step = 0
            if missing > _BRIDGED:
                unbroken = 0
            else:
                missing += 1
        else:
            step, last = sample - last, sample
            same = 0 if step else same + 1
            if missing > _BRIDGED or abs(step) > steepest:
                step = unbroken = 0
            missing = 0
        owed += high
        high += 2 * step - (owed >> 9)
        owed &= 511
        if abs(high) > _LARGEST:
            high = _LARGEST if high > 0 else -_LARGEST
        step = high - low
        low += ((step + 1) >> 1) + ((step + 8) >> 4)
        total += low + _LARGEST + 1
        at += 1
        if not at % 3:
            ring[(at // 3 - 1) % POINTS] = total + ZERO - 3 * _LARGEST - 3
            total = 0
    runs = missing, min(same, _LONGEST_RUN), steepest, min(unbroken, _LONGEST_RUN)
    state[:] = array(state.typecode, (last + ZERO, high + ZERO, low + ZERO, owed, total, *runs))
    return None


@replaces_kernel(0x10DAEE93)
def add_points(
    out: ptr16, ring: ptr32, first: int, count: int, shift: int, gain_q8: int, level: int
) -> object:
    if count <= 0:
        return None
    points = wide(span(ring, first, count))
    values = (points - points[0]) >> shift
    if level:
        points -= ZERO
        points >>= shift
        points[abs(points) >= 524288] = 0
        values[1:] += 3 * np.add.accumulate(points[:-1]) >> 9
    values = np.minimum(np.maximum(values, -65535), 65535)
    values *= gain_q8
    values >>= 8
    words = view(out)[:count]
    values += words
    words[:] = held(values)
    return None
