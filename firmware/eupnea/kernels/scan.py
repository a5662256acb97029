"""Kernels over a ring: 2048 words of sample + 32768, with 0 for an invalid sample.

`first` is any position from 0 to 2047, `count` at most 2048, and a `level` within 16 signed bits.
`total` and `highest_mean` take a count below 0 as none.
A scan moves by `step` (1 or -1) and sees each sample times `sign` (1 or -1).
"""

from eupnea.core.compat import const, micropython, ptr16, ptr32

SIZE = const(2048)
MASK = const(2047)
OFFSET = const(32768)
INVALID = const(0)


@micropython.viper
def store(ring: ptr16, first: int, frames: ptr32, slot: int, stride: int, count: int) -> int:
    """Copy one channel of a block into its ring. What 16 bits cannot hold becomes invalid.

    Gives the number of samples up to the last invalid one, and with it.
    """
    broken = 0
    for i in range(count):
        word = ((frames[slot + i * stride] + OFFSET) | ~0x3FFFFFFF) - ~0x3FFFFFFF
        if word >> 16 or not word:
            word = INVALID
            broken = i + 1
        ring[(first + i) & MASK] = word
    return broken


@micropython.viper
def multiply(ring: ptr16, first: int, count: int, gain_q14: int) -> object:
    """For a gain under 4 in size. What 16 bits cannot hold becomes invalid."""
    for i in range(first, first + count):
        word = ring[i & MASK]
        if word != INVALID:
            word = (((word - OFFSET) * gain_q14 + 8192) >> 14) + OFFSET
            ring[i & MASK] = INVALID if word >> 16 else word


@micropython.viper
def count_invalid(ring: ptr16, first: int, count: int) -> int:
    invalid = 0
    count += first
    while first != count:
        if not ring[first & MASK]:
            invalid += 1
        first += 1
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
def total_variation(ring: ptr16, first: int, count: int) -> int:
    """Sum of the steps up and down between samples. All must be valid."""
    result = 0
    before = ring[first & MASK]
    for i in range(first, first + count):
        word = ring[i & MASK]
        if word > before:
            result += word - before
        else:
            result += before - word
        before = word
    return result


@micropython.viper
def put_means(out: ptr32, ring: ptr16, first: int, count: int, width: int, zero: int) -> object:
    """The means of `count` runs of `width` valid samples, less the word `zero`."""
    for k in range(count):
        result = width >> 1
        for i in range(first, first + width):
            result += ring[i & MASK]
        out[k] = result // width - zero
        first += width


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
    offsets = OFFSET * sign * window
    best = offsets - OFFSET * window
    running = 0  # of the last `window` words, valid or not
    for i in range(first - window, first):
        running += ring[i & MASK] * sign
    whole_at = first + window - 1
    count += first
    while first < count:
        word = ring[first & MASK]
        if not word:
            whole_at = first + window
        running = (word - ring[(first - window) & MASK]) * sign + running
        if running > best and first >= whole_at:
            best = running
        first += 1
    return (best - offsets + (window >> 1)) // window


@micropython.viper
def unrhythm_percent(ring: ptr16, first: int, count: int, half: int) -> int:
    """How unlike each change over `half` a beat is to the one a beat later: 0 if alike, and 100 by chance.

    It reads 3 `half` more than `count` samples, which must be valid.
    """
    apart = together = 0
    for i in range(first, first + count):
        early = ring[i & MASK] - ring[(i + half) & MASK]
        late = ring[(i + 2 * half) & MASK] - ring[(i + 3 * half) & MASK]
        apart += early - late if early > late else late - early
        together += early + late if early + late > 0 else 0 - early - late
    return apart // (together // 100 + 1)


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
