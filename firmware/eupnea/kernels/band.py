"""Kernels for a belt's band-pass filter and its ring of 1024 points, a point for each three samples.

A point is six times the filtered counts, plus 2**29. `state` is the filter's own, and none of it is negative.
"""

from eupnea.core.compat import const, micropython, ptr16, ptr32

POINTS = const(1024)
ZERO = const(1 << 29)
_MASK = const(1023)
_LARGEST = const(1 << 27)
_NO_SAMPLE = const(-(1 << 29))
_LONGEST_RUN = const(1 << 20)
_BRIDGED = const(20)

# The places in `state`
LAST = const(0)  # the last valid sample + ZERO
HIGH = const(1)  # after the high-pass, + ZERO
LOW = const(2)  # after the low-pass too, + ZERO
_OWED = const(3)  # the high-pass's remainder
_SUM = const(4)
MISSING = const(5)  # invalid samples in a row
SAME = const(6)  # equal samples in a row
STEEPEST = const(7)  # a larger step between two samples is a break, and is taken out; at most 2**26
UNBROKEN = const(8)  # samples since a break or a gap too long to bridge
STATE_WORDS = const(9)


@micropython.viper
def band_pass(ring: ptr32, at: int, state: ptr32, frames: ptr32, slot: int, stride: int, count: int) -> int:
    """0.03 to 10 Hz with a pole at each end. `at` is the place in the ring in samples, under 3072.

    Gives UNBROKEN.
    """
    high = state[HIGH] - ZERO
    low = state[LOW] - ZERO
    for i in range(count):
        step = ((frames[slot + i * stride] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        if state[UNBROKEN] < _LONGEST_RUN:
            state[UNBROKEN] = state[UNBROKEN] + 1
        if step == _NO_SAMPLE:
            step = 0
            if state[MISSING] > _BRIDGED:
                state[UNBROKEN] = 0
            else:
                state[MISSING] = state[MISSING] + 1
        else:
            step += ZERO - state[LAST]
            state[LAST] = state[LAST] + step
            if step:
                state[SAME] = 0
            elif state[SAME] < _LONGEST_RUN:
                state[SAME] = state[SAME] + 1
            if state[MISSING] > _BRIDGED or step > state[STEEPEST] or step + state[STEEPEST] < 0:
                step = 0
                state[UNBROKEN] = 0
            state[MISSING] = 0
        owed = state[_OWED] + high
        state[_OWED] = owed & 511
        high += 2 * step - (owed >> 9)
        if high > _LARGEST:
            high = _LARGEST
        elif high + _LARGEST < 0:
            high = 0 - _LARGEST
        step = high - low
        low += ((step + 1) >> 1) + ((step + 8) >> 4)
        state[_SUM] = state[_SUM] + low + _LARGEST + 1
        at += 1
        point = (at * 21846) >> 16  # a third, without a division
        if 3 * point == at:
            ring[(point - 1) & _MASK] = state[_SUM] + ZERO - 3 * _LARGEST - 3
            state[_SUM] = 0
    state[HIGH] = high + ZERO
    state[LOW] = low + ZERO
    return state[UNBROKEN]


@micropython.viper
def reach(ring: ptr32, first: int, count: int) -> int:
    """Highest less lowest, of at least one point."""
    highest = ring[first & _MASK]
    lowest = highest
    for i in range(first, first + count):
        point = ring[i & _MASK]
        if point > highest:
            highest = point
        elif point < lowest:
            lowest = point
    return highest - lowest


@micropython.viper
def add_points(
    out: ptr16, ring: ptr32, first: int, count: int, shift: int, gain_q8: int, level: int
) -> object:
    """Add points, less the first, shifted and times a gain within ±2**14, to a wave of up to 1024 words.

    With `level` 1 the high-pass is undone, so that a step stays a step and a peak keeps its time.
    """
    origin = ring[first & _MASK]
    area = 0
    for i in range(count):
        point = ring[(first + i) & _MASK]
        value = ((point - origin) >> shift) + ((3 * area) >> 9)
        if value > 65535:
            value = 65535
        elif value + 65535 < 0:
            value = 0 - 65535
        value = out[i] + ((value * gain_q8) >> 8)
        if value >> 16:
            value = 0 if value < 0 else 65535
        out[i] = value
        if level:
            point = (point - ZERO) >> shift
            if point < 524288 and point + 524288 > 0:
                area += point
