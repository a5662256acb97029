"""Numbers with 70 bits after the point. MicroPython's big integers take twice as long, and leave garbage.

Each is six words, lowest first: five of 14 bits, and its signed whole part, which stays within ±2**10.
`words` holds many, and a number is named by the place of its first word.
"""

from eupnea.core.compat import const, micropython, ptr16

WORDS = const(6)
WHOLE = const(5)


@micropython.viper
def put(words: ptr16, number: int, high: int, low: int) -> object:
    """(`high` * 2**15 + `low`) / 2**42, in place of 0. Both are within ±2**29, and `low` is not below 0."""
    high += low >> 15
    words[number + 2] = low & 16383
    words[number + 3] = (high & 8191) << 1 | low >> 14 & 1
    words[number + 4] = high >> 13 & 16383
    words[number + WHOLE] = high >> 27 & 65535


@micropython.viper
def add_products(
    words: ptr16, to: int, to_step: int, a: int, a_step: int, b: int, b_step: int, count: int
) -> object:
    """Add `a` times `b` to `to`, so many times. After each, all three move on by their steps."""
    while count:
        count -= 1
        total = 0
        for column in range(WHOLE - 1, 2 * WHOLE + 1):  # the first only carries
            i = a + column - WHOLE if column > WHOLE else a
            j = a + b + column - i
            stop = i + (2 * WHOLE + 1 - column if column > WHOLE else column + 1)
            while i != stop:
                total += (((words[i] | ~0xFFFF) ^ 0x8000) + 0x8000) * (
                    ((words[j] | ~0xFFFF) ^ 0x8000) + 0x8000
                )
                i += 1
                j -= 1
            if column >= WHOLE:
                i = to + column - WHOLE
                total += words[i]
                words[i] = total & (65535 if column == 2 * WHOLE else 16383)
            total >>= 14
        to += to_step
        a += a_step
        b += b_step


@micropython.viper
def divide_negated(words: ptr16, to: int, number: int, by: int) -> object:
    """Minus `number` over `by`, which is above 0 and the larger. A bit at a time, in words of 28 bits."""
    low = words[number] | words[number + 1] << 14
    middle = words[number + 2] | words[number + 3] << 14
    top = words[number + 4] + ((((words[number + WHOLE] | ~0xFFFF) ^ 0x8000) + 0x8000) << 14)
    by_low = words[by] | words[by + 1] << 14
    by_middle = words[by + 2] | words[by + 3] << 14
    by_top = words[by + 4] | words[by + WHOLE] << 14
    digits = 0 - 1 if top >= 0 else 0
    word = WHOLE
    while word >= 0:
        words[to + word] = digits & 65535
        word -= 1
        digits = 0
        for _ in range(14 if word >= 0 else 0):
            if top < 0:
                low = 2 * low + by_low
                middle = 2 * middle + by_middle + (low >> 28)
                top = 2 * top + by_top + (middle >> 28)
            else:
                low = 2 * low - by_low
                middle = 2 * middle - by_middle + (low >> 28)
                top = 2 * top - by_top + (middle >> 28)
            low -= low >> 28 << 28
            middle -= middle >> 28 << 28
            digits = 2 * digits - (top >> 31)


@micropython.viper
def millionths(words: ptr16, number: int) -> int:
    """Rounded."""
    part = 0
    for word in range(number + 2, number + WHOLE):
        part = (part >> 14) + words[word] * 15625
    return (((words[number + WHOLE] | ~0xFFFF) ^ 0x8000) + 0x8000) * 15625 * 64 + ((part + 128) >> 8)
