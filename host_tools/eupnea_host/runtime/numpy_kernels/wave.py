"""numpy versions of the kernels over waves."""

import math

import numpy as np

from eupnea.core.compat import ptr16, ptr32
from eupnea.kernels.scan import OFFSET
from eupnea_host.runtime.numpy_kernels.buffers import COUNTING, signed, view, wide
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel


@replaces_kernel(0xF23F3A37)
def clear(out: ptr16, count: int) -> object:
    view(out)[: max(0, count)] = OFFSET
    return None


@replaces_kernel(0xADC66223)
def running_mean(out: ptr16, words: ptr16, count: int, width: int) -> object:
    if count <= 0:
        return None
    sums = np.add.accumulate(wide(words[: count + width - 1]))
    totals = sums[width - 1 :].copy()
    totals[1:] -= sums[: count - 1]
    share_q15 = 32768 // width
    totals *= share_q15
    totals += (OFFSET << 15) - OFFSET * width * share_q15
    view(out)[:count] = totals >> 15
    return None


@replaces_kernel(0x5DAEDDBE)
def highest_at(words: ptr16, first: int, stop: int, sign: int) -> int:
    if stop <= first:
        return first
    part = view(words)[first:stop]
    return first + int(part.argmax() if sign > 0 else part.argmin())


@replaces_kernel(0x20A1999A)
def pick(out: ptr16, count: int, words: ptr16, place_q8: int, step_q8: int) -> object:
    picked = view(words).take((COUNTING[:count] * step_q8 + place_q8) >> 8).astype(np.int64)
    picked <<= 4
    picked -= int(np.add.reduce(picked)) // count
    largest = max(picked.item(picked.argmax()), -picked.item(picked.argmin()))
    picked >>= max(0, largest.bit_length() - 10)
    view(out)[:count] = picked + OFFSET
    return None


@replaces_kernel(0x48B0C9C7)
def sum_products(sums: ptr32, a: ptr16, b: ptr16, count: int) -> int:
    x, y = signed(a[:count]), signed(b[:count])
    sums[0], sums[1] = x.dot(x), y.dot(y)
    return int(x.dot(y))


@replaces_kernel(0x94AC685F)
def root(value: int) -> int:
    return math.isqrt(value)
