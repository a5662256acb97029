"""Kernels that write text into a ring of 2048 bytes. `at` is a position in it, and each returns the next."""

from eupnea.core.compat import const, micropython, ptr8, ptr32

SIZE = const(2048)
MASK = const(2047)
_NO_SAMPLE = const(-(1 << 29))


@micropython.viper
def put_bytes(ring: ptr8, at: int, text: ptr8, first: int, count: int) -> int:
    for i in range(count):
        ring[(at + i) & MASK] = text[first + i]
    return (at + count) & MASK


@micropython.viper
def put_number(ring: ptr8, at: int, key: ptr8, first: int, count: int, value: int, decimals: int) -> int:
    """` key=` unless the key is empty, and a value within ±2**30 with its last `decimals` after a point."""
    if count:
        ring[at & MASK] = 32
        at += 1
        for i in range(count):
            ring[at & MASK] = key[first + i]
            at += 1
        ring[at & MASK] = 61
        at += 1
    if value < 0:
        ring[at & MASK] = 45
        at += 1
        value = 0 - value
    rest = value // 10
    count = 0  # of the digits but one
    power = 1
    while power <= rest:
        power *= 10
        count += 1
    if count < decimals:
        count = decimals
    at += count + 2 if decimals else count + 1
    stop = at & MASK
    for i in range(count + 1):
        if i == decimals and i:
            at -= 1
            ring[at & MASK] = 46
        rest = value // 10
        at -= 1
        ring[at & MASK] = 48 + value - 10 * rest
        value = rest
    return stop


@micropython.viper
def put_samples(ring: ptr8, at: int, frames: ptr32, keys: ptr8, stride: int, count: int) -> int:
    """A block of at least one frame, with commas between its samples and nothing for an invalid one.

    `keys` has a ` name=` for each channel.
    """
    key = 0
    for slot in range(stride):
        value = 0
        while value != 61:
            value = keys[key]
            key += 1
            ring[at & MASK] = value
            at += 1
        for i in range(count):
            value = ((frames[slot + i * stride] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
            if value != _NO_SAMPLE:
                if value < 0:
                    ring[at & MASK] = 45
                    at += 1
                    value = 0 - value
                power = 10
                while power <= value:
                    power *= 10
                    at += 1
                place = at
                while value > 9:
                    rest = value // 10 if value >> 15 else value * 26215 >> 18  # the same, with no call
                    ring[place & MASK] = value - 10 * rest + 48
                    value = rest
                    place -= 1
                ring[place & MASK] = value + 48
                at += 1
            ring[at & MASK] = 44
            at += 1
        at -= 1
    return at & MASK


@micropython.viper
def put_checksum(ring: ptr8, first: int, at: int) -> int:
    """End a line: `*`, the CRC-16/CCITT-FALSE of what lies from `first` to `at`, CR and LF."""
    crc = 0xFFFF
    first &= MASK
    while first != at:
        # A byte at a time by the polynomial 0x1021, with no table
        mixed = (crc >> 8) ^ ring[first]
        mixed ^= mixed >> 4
        crc = ((crc << 8) ^ (mixed << 12) ^ (mixed << 5) ^ mixed) & 0xFFFF
        first = (first + 1) & MASK
    ring[at & MASK] = 42
    while first != at + 4:
        first += 1
        mixed = crc >> 12
        crc = (crc & 4095) << 4
        ring[first & MASK] = mixed + 55 if mixed > 9 else mixed + 48
    ring[(at + 5) & MASK] = 13
    ring[(at + 6) & MASK] = 10
    return (at + 7) & MASK
