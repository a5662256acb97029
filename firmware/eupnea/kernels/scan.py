"""Kernels over a ring: 2048 words of sample + 32768, with 0 for an invalid sample.

`first` is any position from 0 to 2047, `count` at most 2048, and a `level` within 16 signed bits.
A scan moves by `step` (1 or -1) and sees each sample times `sign` (1 or -1).
"""

from eupnea.compat import const, micropython, ptr16, ptr32

SIZE = const(2048)
MASK = const(2047)
OFFSET = const(32768)
INVALID = const(0)


@micropython.viper
def store(ring: ptr16, first: int, frames: ptr32, slot: int, stride: int, count: int) -> object:
    """Copy one channel of a block into its ring. What 16 bits cannot hold becomes invalid."""
    for i in range(count):
        sample = ((frames[slot + i * stride] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        if sample >= OFFSET or sample + OFFSET <= 0:
            ring[(first + i) & MASK] = INVALID
        else:
            ring[(first + i) & MASK] = sample + OFFSET


@micropython.viper
def count_invalid(ring: ptr16, first: int, count: int) -> int:
    invalid = 0
    for i in range(first, first + count):
        if ring[i & MASK] == INVALID:
            invalid += 1
    return invalid


@micropython.viper
def total(ring: ptr16, first: int, count: int) -> int:
    """Sum of the valid samples."""
    result = 0
    for i in range(first, first + count):
        word = ring[i & MASK]
        if word != INVALID:
            result += word - OFFSET
    return result


@micropython.viper
def run_length(ring: ptr16, first: int, count: int, step: int, sign: int, level: int) -> int:
    """How many samples in a row lie above `level`. An invalid one does not end the run."""
    for i in range(count):
        word = ring[(first + i * step) & MASK]
        if word != INVALID and (word - OFFSET) * sign <= level:
            return i
    return count


@micropython.viper
def best_run(ring: ptr16, first: int, count: int, step: int, sign: int, level: int) -> int:
    """Length of the run with the most area above `level`: a crossing that noise does not move."""
    area = 0
    most = 0
    length = 0
    for i in range(count):
        word = ring[(first + i * step) & MASK]
        if word != INVALID:
            area += (word - OFFSET) * sign - level
            if area > most:
                most = area
                length = i + 1
    return length


@micropython.viper
def highest_mean(ring: ptr16, first: int, count: int, sign: int, window: int) -> int:
    """Highest mean of `window` valid samples in a row, rounded; -32768 if there are not so many."""
    best = (0 - OFFSET) * window
    running = 0
    held = 0
    for i in range(first, first + count):
        word = ring[i & MASK]
        if word == INVALID:
            running = 0
            held = 0
            continue
        running += (word - OFFSET) * sign
        held += 1
        if held > window:
            running -= (ring[(i - window) & MASK] - OFFSET) * sign
        if held >= window and running > best:
            best = running
    return (best + (window >> 1)) // window


@micropython.viper
def count_rebounds(ring: ptr16, first: int, count: int, depth: int) -> int:
    """How often the mean of four samples rises by `depth` and then falls by as much. All must be valid."""
    rebounds = 0
    sign = 1  # of the swing that is awaited
    farthest = 1 << 20
    for i in range(first, first + count - 3):
        level = sign * (ring[i & MASK] + ring[(i + 1) & MASK] + ring[(i + 2) & MASK] + ring[(i + 3) & MASK])
        if level < farthest:
            farthest = level
        elif level - farthest >= 4 * depth:
            if sign < 0:
                rebounds += 1
            sign = 0 - sign
            farthest = 0 - level
    return rebounds
