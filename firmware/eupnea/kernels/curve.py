"""Kernels that turn an expiration into CO2 against volume. Rings are as in `scan`."""

from eupnea.core.compat import const, micropython, ptr16

STEPS = const(64)
REACH = const(6)
_MASK = const(2047)
_OFFSET = const(32768)
_END = const(16384)  # volume is counted in 256ths of a step


@micropython.viper
def mean_by_volume(
    means: ptr16,
    flow: ptr16,
    first: int,
    co2: ptr16,
    co2_first_q8: int,
    count: int,
    zero: int,
    volume: int,
    response_q8: int,
) -> object:
    """Mean CO2 word in each of 64 equal steps of `volume`, with CO2 linear in volume between samples.

    Air that goes back in is not counted again as it comes out. The sensor's time constant is undone by adding
    so much of CO2's slope, which takes up to REACH more samples at each end. For `count` from 1 to 2048,
    `zero` within 16 signed bits, `volume` from 1 to 2**27, or as far below 0 for an inspiration, and
    `response_q8` up to 40 samples.
    """
    sign = volume >> 31 | 1
    volume *= sign
    shift = 0
    while volume >> shift >> 15:
        shift += 1
    whole = (volume + volume) >> shift
    reach = 1 + (response_q8 >> 11)  # a slow sensor's slope is taken over more samples, against the noise
    response_q8 //= reach + reach
    moved = 0  # twice the volume, so that half a sample is an integer
    last_flow = reached = level = area = later = 0
    i = 0 - 1
    while i <= count:
        place = _END
        word = later
        at = (co2_first_q8 >> 8) + i + 1
        later = co2[(at + reach) & _MASK] - co2[(at - reach) & _MASK]
        later = co2[at & _MASK] + ((later * response_q8 + 128) >> 8)
        later = later if not later >> 16 else 0 if later < 0 else 65535
        if i < 0:
            place = 0
        elif i == count:
            word = level
        else:
            outward = (zero + _OFFSET - flow[(first + i) & _MASK]) * sign
            moved += last_flow + outward
            last_flow = outward
            word += ((later - word) * (co2_first_q8 & 255) + 128) >> 8
            if not i:
                level = word
            if (moved >> shift) < whole:
                place = ((moved >> shift) << 14) // whole if moved > 0 else 0
        while reached < place:
            stop = (reached | 255) + 1
            if stop > place:
                stop = place
            there = level + (word - level) * (stop - reached) // (place - reached)
            area += (level + there) * (stop - reached)
            if not stop & 255:
                means[reached >> 8] = (area + 256) >> 9
                area = 0
            level = there
            reached = stop
        level = word
        i += 1


@micropython.viper
def rescale(words: ptr16, base: int, height: int) -> object:
    """To Q14 + 32768, where `base` is 0 and `height` above it is 1. For a height above 0."""
    for step in range(STEPS):
        word = _OFFSET + ((words[step] - base) << 14) // height
        words[step] = (0 - word) >> 31 & 65535 if word >> 16 else word


@micropython.viper
def weighted_moments(weights_q15: ptr16, values: ptr16, step: int, stop: int) -> object:
    """The five sums for a weighted line through `values`, against the step k from `step` to `stop`.

    They are w, w k and w k k with w in Q12, then w v and w k v with w as a fraction.
    For steps from 0 to 64, and weights up to 1.
    """
    weight_sum = first_moment = second_moment = value_sum = cross_sum = 0
    while step < stop:
        weight = (weights_q15[step] + 4) >> 3
        value = (weight * (values[step] - _OFFSET) + 2048) >> 12
        weight_sum += weight
        first_moment += weight * step
        second_moment += weight * step * step
        value_sum += value
        cross_sum += value * step
        step += 1
    return weight_sum, first_moment, second_moment, value_sum, cross_sum
