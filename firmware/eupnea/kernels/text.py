"""Kernels that write text into a ring of 2048 bytes. `at` is a position in it, and each returns the next."""

from eupnea.compat import const, micropython, ptr8, ptr32

SIZE = const(2048)
MASK = const(2047)
_NO_SAMPLE = const(-(1 << 29))


@micropython.viper
def put_bytes(ring: ptr8, at: int, text: ptr8, count: int) -> int:
    for i in range(count):
        ring[(at + i) & MASK] = text[i]
    return (at + count) & MASK


@micropython.viper
def put_number(ring: ptr8, at: int, value: int, width: int, decimals: int) -> int:
    """A value within ±10**9, padded with zeros to `width` digits, the last `decimals` after a point."""
    if value < 0:
        ring[at & MASK] = 45
        at += 1
        value = 0 - value
    digits = 1
    power = 10
    while power <= value:
        power *= 10
        digits += 1
    if digits < width:
        digits = width
    stop = at + digits
    if decimals:
        stop += 1
    at = stop
    for i in range(digits):
        if i == decimals and i:
            at -= 1
            ring[at & MASK] = 46
        rest = value // 10
        at -= 1
        ring[at & MASK] = 48 + value - 10 * rest
        value = rest
    return stop & MASK


@micropython.viper
def put_samples(ring: ptr8, at: int, frames: ptr32, slot: int, stride: int, count: int) -> int:
    """One channel of a block, with commas between, and nothing for an invalid sample."""
    for i in range(count):
        if i:
            ring[at & MASK] = 44
            at += 1
        value = ((frames[slot + i * stride] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        if value == _NO_SAMPLE:
            continue
        if value < 0:
            ring[at & MASK] = 45
            at += 1
            value = 0 - value
        power = 10
        while power <= value:
            power *= 10
            at += 1
        place = at
        while True:
            rest = value // 10
            ring[place & MASK] = 48 + value - 10 * rest
            value = rest
            place -= 1
            if value == 0:
                break
        at += 1
    return at & MASK


@micropython.viper
def put_checksum(ring: ptr8, first: int, at: int) -> int:
    """End a line: `*`, the CRC-16/CCITT-FALSE of what lies from `first` to `at`, CR and LF."""
    crc = 0xFFFF
    for i in range(first, first + ((at - first) & MASK)):
        mixed = (crc >> 8) ^ ring[i & MASK]
        mixed ^= mixed >> 4
        crc = ((crc << 8) ^ (mixed << 12) ^ (mixed << 5) ^ mixed) & 0xFFFF
    ring[at & MASK] = 42
    for i in range(4):
        digit = (crc >> (12 - 4 * i)) & 15
        if digit > 9:
            digit += 7
        ring[(at + 1 + i) & MASK] = 48 + digit
    ring[(at + 5) & MASK] = 13
    ring[(at + 6) & MASK] = 10
    return (at + 7) & MASK
