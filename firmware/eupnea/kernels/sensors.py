"""Kernels that the drivers and the grid run for every sample."""

from eupnea.compat import const, micropython, ptr8, ptr32

_NO_SAMPLE = const(-(1 << 29))

# A channel's places in `cells`
NOW = const(0)  # the latest reading, within ±2**28, or NO_SAMPLE
BEFORE = const(1)
CLOCKED = const(2)  # 1 if its readings come already on the grid
CELL_ZERO = const(3)
GAIN_Q14 = const(4)  # under 2**18; 0 leaves it as it is. With a gain, reading less zero is within ±2**21
LOST = const(5)  # invalid samples given out
CELLS = const(6)

TOO_FAR = const(257)
PACKET_BYTES = const(16)


@micropython.viper
def align(frames: ptr32, at: int, line: ptr32, first: int, cells: ptr32, stride: int, back_q8: int) -> object:
    """Give out the frame at `first` in the delay line, and put the next one there.

    Its time is `back_q8` of the way from the latest readings to those before, or else TOO_FAR from either.
    """
    for slot in range(stride):
        cell = slot * CELLS
        value = ((line[first + slot] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        frames[at + slot] = value
        if value == _NO_SAMPLE:
            cells[cell + LOST] = (cells[cell + LOST] + 1) & 0x1FFFFFFF
        value = ((cells[cell + NOW] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        if back_q8 != 0 and cells[cell + CLOCKED] == 0 and value != _NO_SAMPLE:
            step = ((cells[cell + BEFORE] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
            if back_q8 == TOO_FAR or (step == _NO_SAMPLE and back_q8 >= 128):
                value = _NO_SAMPLE
            elif step != _NO_SAMPLE:
                step -= value
                value += (step >> 8) * back_q8 + (((step & 255) * back_q8 + 128) >> 8)
        gain = ((cells[cell + GAIN_Q14] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        if gain != 0 and value != _NO_SAMPLE:
            value -= ((cells[cell + CELL_ZERO] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
            value = ((value >> 10) * gain + (((value & 1023) * gain) >> 10) + 8) >> 4
            if value > 32767 or value + 32767 < 0:
                value = _NO_SAMPLE
        line[first + slot] = value


@micropython.viper
def checked_word(data: ptr8) -> int:
    """Two bytes, high first, or -1 if the third is not their CRC-8 (polynomial 0x31, from 0)."""
    word = (data[0] << 8) | data[1]
    rest = word << 8
    for _ in range(16):
        rest <<= 1
        if rest & 0x1000000:
            rest ^= 0x1310000
    return word if rest >> 16 == data[2] else -1


@micropython.viper
def gather_packet(packet: ptr8, data: ptr8, at: int, stop: int) -> int:
    """Add bytes to a Capnostat packet until it ends, and give the place after the last one taken.

    `packet` has PACKET_BYTES, then how many have come, their sum, and 1 if it is whole or 2 if it is bad.
    """
    count = packet[PACKET_BYTES]
    total = packet[PACKET_BYTES + 1]
    ended = 0
    while at < stop and ended == 0:
        byte = data[at]
        if byte >= 128 and count != 0:
            ended = 2  # cut short by the next, whose first byte is left for the next call
        else:
            at += 1
            if byte >= 128 or count != 0:
                if count < PACKET_BYTES:
                    packet[count] = byte
                count += 1
                total = (total + byte) & 127
                if count >= 2 and count >= packet[1] + 2:
                    ended = 2 if total else 1
    if ended:
        count = 0
        total = 0
    packet[PACKET_BYTES] = count
    packet[PACKET_BYTES + 1] = total
    packet[PACKET_BYTES + 2] = ended
    return at
