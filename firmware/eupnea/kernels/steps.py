"""A kernel over a ring, as in `scan`, that finds where a signal leaps."""

from eupnea.core.compat import const, micropython, ptr16

_MASK = const(2047)


@micropython.viper
def until_step(ring: ptr16, first: int, count: int, least: int) -> int:
    """How many samples come before the first step, or `count`. It reads 8 more on each side.

    Of four means of 4 valid samples in a row, a step lies between the middle two. They differ by `least`
    more than the noise, and than twice the change the same way on either side. So no slope or bend is one.
    """
    stop = first + count
    while first < stop:
        leap = ring[(first + 1) & _MASK] - ring[(first - 2) & _MASK]
        if (least - leap) | (least + leap) < 0:
            sign = (leap >> 31) | 1
            leap = 0 - 4 * least
            slope = 0
            noise = 1 << 20
            way = -1  # outwards from the step: back, and then forward
            while way < 2:
                at = first + (way >> 1)
                last = ring[at & _MASK]
                change = 0
                rough = 0
                left = 8
                while left:
                    word = ring[at & _MASK]
                    if not word:
                        slope = 1 << 20
                    last -= word
                    rough += last * ((last >> 31) | 1)
                    last = word
                    word *= way * sign
                    if left > 4:
                        leap += word
                        word = 0 - word
                    change += word
                    at += way
                    left -= 1
                if change > slope:
                    slope = change
                if rough < noise:  # the other side may hold the glitch's other edge
                    noise = rough
                way += 2
            if leap > 2 * slope + noise:
                return count + first - stop
        first += 1
    return count
