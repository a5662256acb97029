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


@micropython.viper
def tallest_spike(ring: ptr16, first: int, count: int, reach: int) -> int:
    """How far any sample lies beyond both of those `reach` before and after it, or else the span's ends."""
    tallest = 0
    last = first + count - 1
    for i in range(first + 1, last):
        word = ring[i & _MASK]
        before = word - ring[(i - reach if i - reach > first else first) & _MASK]
        after = word - ring[(i + reach if i + reach < last else last) & _MASK]
        if before < 0:
            before = 0 - before
            after = 0 - after
        if before > tallest and after > tallest:
            tallest = before if before < after else after
    return tallest
