"""Kernels over a breath's points: up to 1024 integers, each within 17 signed bits unless stated."""

from eupnea.core.compat import const, micropython, ptr32

LARGEST_FACTOR_Q16 = const(1 << 21)


@micropython.viper
def sort(values: ptr32, first: int, stop: int) -> object:
    """By insertion, for values within ±2**29. MicroPython's sort is slowest on those nearly in order."""
    for at in range(first + 1, stop):
        value = ((values[at] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        place = at
        while place > first and ((values[place - 1] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000 > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value


@micropython.viper
def total(values: ptr32, first: int, stop: int) -> int:
    result = 0
    while first < stop:
        result += ((values[first] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        first += 1
    return result


@micropython.viper
def highest_at(values: ptr32, first: int, stop: int, sign: int) -> int:
    """The first point that is highest, times `sign`."""
    best = 0 - 0x20000000
    found = first
    while first < stop:
        value = (((values[first] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000) * sign
        if value > best:
            best = value
            found = first
        first += 1
    return found


@micropython.viper
def put_sums(out: ptr32, values: ptr32, first: int, count: int, divisor: int) -> object:
    """Of each three points in a row from `first` on, over `divisor`. For values within ±2**27."""
    for at in range(count):
        result = 0
        for k in range(first + at, first + at + 3):
            result += ((values[k] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        out[at] = result // divisor


@micropython.viper
def put_pulls(
    pulls: ptr32, flow: ptr32, pressure: ptr32, count: int, elastance_q16: int, resistance_q16: int, rest: int
) -> object:
    """What the equation of motion leaves of each pressure, less `rest`, and within ±2**17.

    For factors within LARGEST_FACTOR_Q16 of 0.
    """
    most = 0x20000000 // ((elastance_q16 if elastance_q16 > 0 else 0 - elastance_q16) + 1)
    volume = 0
    for at in range(count):
        step = ((flow[at] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        middle = volume + (step >> 1)
        volume += step
        pull = (elastance_q16 * (middle & 255) + resistance_q16 * (step & 255)) >> 8
        middle >>= 8
        middle = most if middle > most else 0 - most if middle + most < 0 else middle
        pull = ((pull + elastance_q16 * middle + resistance_q16 * (step >> 8)) >> 8) - rest
        pull -= ((pressure[at] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        pulls[at] = 0x20000 if pull > 0x20000 else 0 - 0x20000 if pull + 0x20000 < 0 else pull


@micropython.viper
def until_rebound(outflow: ptr32, at: int, stop: int, loss_q16: int, least: int) -> object:
    """Where the flow from `at` first rises by over `least` above its decay, or else `stop`.

    Also gives its last low, and what the decay had left there in Q8. Each point loses up to a third.
    """
    bottom = at
    left_q8 = (((outflow[at] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000) << 8
    at += 1
    while at < stop:
        if left_q8 > 0:
            left_q8 -= ((left_q8 >> 8) * (loss_q16 >> 1) + ((left_q8 & 255) * loss_q16 >> 9) + 64) >> 7
        flow_q8 = (((outflow[at] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000) << 8
        if flow_q8 <= left_q8:
            bottom = at
            left_q8 = flow_q8
        if flow_q8 - left_q8 > least << 8:
            return at, bottom, left_q8
        at += 1
    return at, bottom, left_q8
