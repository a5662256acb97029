"""Kernels that turn an expiration into CO2 against volume. Rings are as in `scan`."""

from eupnea.compat import const, micropython, ptr16, ptr32

STEPS = const(64)
_MASK = const(2047)
_OFFSET = const(32768)
_END = const(16384)  # volume is counted in 256ths of a step


@micropython.viper
def mean_by_volume(
    means: ptr16, flow: ptr16, first: int, co2: ptr16, co2_first_q8: int, count: int, zero: int, volume: int
) -> object:
    """Mean CO2 word in each of 64 equal steps of `volume`, with CO2 linear in volume between samples.

    Air that goes back in is not counted again as it comes out. For `count` from 1 to 2048, `zero` within
    16 signed bits, and `volume` from 1 to 2**27, or as far below 0 for an inspiration.
    """
    sign = 1
    if volume < 0:
        sign = 0 - 1
        volume = 0 - volume
    shift = 0
    while (volume >> shift) >= 32768:
        shift += 1
    whole = (volume * 2) >> shift
    moved = 0  # twice the volume, so that half a sample is an integer
    last_flow = 0
    reached = 0
    co2_first = co2_first_q8 >> 8
    fraction = co2_first_q8 & 255
    level = co2[co2_first & _MASK]
    level += ((co2[(co2_first + 1) & _MASK] - level) * fraction + 128) >> 8
    area = 0
    for i in range(count + 1):
        place = _END
        word = level
        if i < count:
            outward = (zero + _OFFSET - flow[(first + i) & _MASK]) * sign
            moved += last_flow + outward
            last_flow = outward
            word = co2[(co2_first + i) & _MASK]
            word += ((co2[(co2_first + i + 1) & _MASK] - word) * fraction + 128) >> 8
            if moved <= 0:
                place = 0
            elif (moved >> shift) < whole:
                place = ((moved >> shift) << 14) // whole
        while reached < place:
            stop = (reached | 255) + 1
            if stop > place:
                stop = place
            there = level + (word - level) * (stop - reached) // (place - reached)
            area += (level + there) * (stop - reached)
            if (stop & 255) == 0:
                means[(stop >> 8) - 1] = (area + 256) >> 9
                area = 0
            level = there
            reached = stop
        level = word


@micropython.viper
def weighted_moments(sums: ptr32, weights_q15: ptr16, values: ptr16, count: int, origin: int) -> object:
    """The sums for a weighted line through `values`, against the distance d from step `origin`.

    They are w, w d and w d d with w in Q12, then w v and w d v with w as a fraction.
    For `count` and `origin` from 0 to 64, and weights up to 1.
    """
    weight_sum = 0
    first_moment = 0
    second_moment = 0
    value_sum = 0
    cross_sum = 0
    for i in range(count):
        weight = (weights_q15[i] + 4) >> 3
        distance = i - origin
        value = (weight * (values[i] - _OFFSET) + 2048) >> 12
        weight_sum += weight
        first_moment += weight * distance
        second_moment += weight * distance * distance
        value_sum += value
        cross_sum += value * distance
    sums[0] = weight_sum
    sums[1] = first_moment
    sums[2] = second_moment
    sums[3] = value_sum
    sums[4] = cross_sum


@micropython.viper
def square_error(values: ptr16, first: int, stop: int, level_q20: int, slope_q20: int) -> int:
    """In Q22, of Q14 `values` against a line, with each error held within 2. Limits as in `sugeno`."""
    result = 0
    for i in range(first, stop):
        error = values[i] - _OFFSET - ((level_q20 + i * slope_q20 + 32) >> 6)
        if error < 0:
            error = 0 - error
        if error > _OFFSET:
            error = _OFFSET
        result += (error * error + 32) >> 6
    return result
