"""Kernels over a ring of valid samples, as in `scan`.

A sum of products passes 32 bits, so it comes as a pair: the first times 32768, plus the second.
"""

from eupnea.core.compat import const, micropython, ptr16

_MASK = const(2047)
_OFFSET = const(32768)


@micropython.viper
def lagged_products(ring: ptr16, first: int, count: int, lag: int) -> object:
    """Sum of `count` samples, each times the one `lag` later."""
    high = 0
    rest = 0
    stop = first + count
    while first != stop:
        rest += (ring[(first + lag) & _MASK] - _OFFSET) * (ring[first & _MASK] - _OFFSET)
        if rest >> 30:
            high += rest >> 15
            rest &= 32767
        first += 1
    return high + (rest >> 15), rest & 32767


@micropython.viper
def weighted_sum(ring: ptr16, first: int, count: int, weight: int, step: int, bend: int) -> object:
    """Each sample adds `step` to the weight, and `bend` to the step. Weights stay within 16 signed bits."""
    high = 0
    rest = 0
    stop = first + count
    while first < stop:
        product = (ring[first & _MASK] - _OFFSET) * weight
        high = (product >> 15) + high
        rest = (product & 32767) + rest
        weight += step
        step += bend
        first += 1
    return high, rest


@micropython.viper
def longest_hold(ring: ptr16, first: int, count: int, lowest: int, highest: int) -> int:
    """The longest run of one value from `lowest` to `highest`: its length times 65536, plus its word."""
    longest = 0
    run = 0
    stop = first + count
    while first < stop:
        word = ring[first & _MASK]
        if (run & 65535) ^ word:
            run = word
        run += 65536
        if run > longest and word - _OFFSET >= lowest and word - _OFFSET <= highest:
            longest = run
        first += 1
    return longest
