"""Kernels that turn a sensor's bytes into a word of its channel's block, as `sensors` has it.

Each takes only a sound reading. For any other, its driver finds out what is wrong.
"""

from eupnea.core.compat import const, micropython, ptr8, ptr32

_WORD_OFFSET = const(1 << 29)
_BLOCK = const(10)

_LOWEST_FLOW = const(128)  # counts
_HIGHEST_FLOW = const(65408)

# A pressure sensor's own cells. Its counts have 14 bits.
LEAST_COUNTS = const(59)  # that are believed
MOST_COUNTS = const(60)
_GAIN_Q12 = const(61)  # to 0.01 cmH2O, and under 2**16
_LEAST_Q12 = const(62)  # the pressure at LEAST_COUNTS, plus 2**29
STEEPEST_COUNTS = const(63)  # from one conversion to the next
_IS_REVERSED = const(64)
STALE = const(2)  # a status; 0 is fresh

USUAL_COUNTS = const(59)  # a belt's own cell: its last while all is well, or else 0
BELT_TOP = const(0x0FFF)
BELT_MIDDLE = const(1 << 27)
JUMP_SHIFT = const(6)  # no belt changes its frequency by 1/64 between two readings
UNREAD_HIGH = const(0x20)  # the watchdog's flag

PACKET_BYTES = const(16)  # that are kept of a capnograph's, which `gather_packets` follows with these:
_PLACE = const(16)  # in the packet, of the next byte; 0 between packets
_LAST = const(17)  # of its last
_TOTAL = const(18)
SYNC = const(19)  # the number that the next sample is to have. With 128 added, none is taken
FILLED = const(20)  # periods of the block
GATHERING_BYTES = const(21)
WHOLE = const(1)  # this and the next are how a packet may end
BAD = const(2)
WAVEFORM = const(0x80)
STATUS = const(1)  # this and the next are kinds of data that a waveform packet may carry
HARDWARE_STATUS = const(7)
CO2_ZERO_COUNTS = const(1000)


@micropython.viper
def take_flow(cells: ptr32, at: int, data: ptr8, offset: int, per_l_min: int) -> int:
    """Sensirion's two bytes and their CRC-8 (polynomial 0x31, from 0). Gives 0 if it takes them.

    Or else it gives the counts, or -1 if they are 0 or fail the CRC: a data line that is stuck low passes it.
    `per_l_min` is below 0 for a sensor that is reversed. With 0, or out of range, they are not taken.
    """
    counts = (data[0] << 8) | data[1]
    rest = counts << 8
    for _ in range(16):
        rest <<= 1
        if rest >> 24:
            rest = (rest - 0x1000000) ^ 0x310000
    if rest >> 16 != data[2] or not counts:
        return 0 - 1
    if per_l_min and counts >= _LOWEST_FLOW and counts <= _HIGHEST_FLOW:
        cells[at] = _WORD_OFFSET + (((counts - offset) * 200 // per_l_min + 1) >> 1)
        return 0
    return counts  # type: ignore[no-any-return]


@micropython.viper
def take_pressure(cells: ptr32, at: int, data: ptr8) -> bool:
    """Two reads of Honeywell's two bytes. The second is the same conversion, or else the next."""
    status = data[0] >> 6
    next_status = data[2] >> 6
    counts = ((data[0] & 63) << 8) | data[1]
    step = (((data[2] & 63) << 8) | data[3]) - counts
    step = 0 - step if step < 0 else step
    if (next_status and (status or next_status != STALE or step)) or status & 1:
        return False
    if step > cells[STEEPEST_COUNTS] or counts < cells[LEAST_COUNTS] or counts > cells[MOST_COUNTS]:
        return False
    pressure = ((counts - cells[LEAST_COUNTS]) * cells[_GAIN_Q12] + cells[_LEAST_Q12] - _WORD_OFFSET) >> 12
    cells[at] = _WORD_OFFSET - pressure if cells[_IS_REVERSED] else _WORD_OFFSET + pressure
    return True


@micropython.viper
def take_belt(cells: ptr32, at: int, data: ptr8) -> bool:
    """An LDC1612's two registers, with no flag and near USUAL_COUNTS. Both are then marked as unread."""
    if data[0] > BELT_TOP >> 8 or not data[2] | data[3]:
        return False
    counts = (((((data[0] << 8) | data[1]) << 8) | data[2]) << 8) | data[3]
    step = counts - cells[USUAL_COUNTS]
    step = 0 - step if step < 0 else step
    if step >= cells[USUAL_COUNTS] >> JUMP_SHIFT or counts >> 16 == BELT_TOP or not counts >> 16:
        return False
    cells[USUAL_COUNTS] = counts
    cells[at] = _WORD_OFFSET + BELT_MIDDLE - counts
    data[0] = UNREAD_HIGH
    data[2] = data[3] = 0
    return True


@micropython.viper
def take_impedance(cells: ptr32, at: int, data: ptr8) -> bool:
    """An ADS1292R's answer. Its status is 1100, five lead-off bits, two pins and 13 zeros."""
    counts = ((((data[4] << 8) | data[5]) << 8) | data[6]) ^ 0x800000  # from the lowest
    if data[1] & 0xF6 != 0xC0 or data[2] & 31 or data[3] or counts < 2 or (counts + 1) >> 24:
        return False
    cells[at] = _WORD_OFFSET + counts - 0x800000
    return True


@micropython.viper
def gather_packets(cells: ptr32, packet: ptr8, data: ptr8, at: int, stop: int) -> int:
    """Take a Capnostat's samples until the block is full, or a packet ends that is more than the next sample.

    Gives 4 times the next `at`, plus how that packet ended.
    """
    while at < stop and packet[FILLED] < _BLOCK:
        byte = data[at]
        place = packet[_PLACE]
        if byte >= 128 and place:  # cut short by this one, which is left for the next
            packet[_PLACE] = 0
            return 4 * at + BAD
        at += 1
        if byte >= 128 or place:
            if place < PACKET_BYTES:
                packet[place] = byte
            packet[_TOTAL] = (packet[_TOTAL] + byte) & 127 if place else byte
            if place == 1:  # the second byte says how many follow
                packet[_LAST] = byte + 1
            if not place or place < packet[_LAST]:
                packet[_PLACE] = place + 1
            else:
                packet[_PLACE] = 0
                if packet[_TOTAL]:
                    return 4 * at + BAD
                counts = (packet[3] << 7) | packet[4]
                if packet[0] != WAVEFORM or packet[1] < 4 or packet[2] != packet[SYNC] or not counts:
                    return 4 * at + WHOLE
                if packet[1] >= 7 and (packet[5] == STATUS or packet[5] == HARDWARE_STATUS):
                    return 4 * at + WHOLE
                cells[packet[FILLED]] = _WORD_OFFSET + counts - CO2_ZERO_COUNTS
                packet[FILLED] = packet[FILLED] + 1
                packet[SYNC] = (packet[2] + 1) & 127
    return 4 * at
