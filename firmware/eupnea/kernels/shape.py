"""Kernels over a ring of valid samples, as in `scan`.

A sum of products passes 32 bits, so it comes in two parts: the result times 32768, plus `low[0]`.
"""

from eupnea.compat import const, micropython, ptr16, ptr32

_MASK = const(2047)
_OFFSET = const(32768)


@micropython.viper
def lagged_products(low: ptr32, ring: ptr16, first: int, count: int, lag: int) -> int:
    """Sum of `count` samples, each times the one `lag` later."""
    high = 0
    rest = 0
    for i in range(first, first + count):
        product = (ring[i & _MASK] - _OFFSET) * (ring[(i + lag) & _MASK] - _OFFSET)
        high += product >> 15
        rest += product & 32767
    low[0] = rest
    return high


@micropython.viper
def weighted_sum(low: ptr32, ring: ptr16, first: int, count: int, weight: int, step: int, bend: int) -> int:
    """Each sample adds `step` to the weight, and `bend` to the step. Weights stay within 16 signed bits."""
    high = 0
    rest = 0
    for i in range(first, first + count):
        product = (ring[i & _MASK] - _OFFSET) * weight
        high += product >> 15
        rest += product & 32767
        weight += step
        step += bend
    low[0] = rest
    return high


@micropython.viper
def longest_hold(ring: ptr16, first: int, count: int, lowest: int, highest: int) -> int:
    """The longest run of one value from `lowest` to `highest`: its length times 65536, plus its word."""
    longest = 0
    run = 0
    for i in range(first, first + count):
        word = ring[i & _MASK]
        if (run & 65535) != word:
            run = word
        run += 65536
        if run > longest and word - _OFFSET >= lowest and word - _OFFSET <= highest:
            longest = run
    return longest
