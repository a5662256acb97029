"""Kernels that turn a block of one channel's readings into samples on the 100 Hz grid."""

from eupnea.core.compat import const, micropython, ptr16, ptr32

# A word is a reading within ±2**28 plus this offset, so that no load needs its sign.
WORD_OFFSET = const(1 << 29)
NO_WORD = const(0)  # which less the offset is NO_SAMPLE
# In place of a word, a driver may leave one of these plus a state. With nothing, the last word stands.
REFUSAL = const(16)
GLITCH = const(32)
_WITHDRAWAL = const(1)  # of the words that are held

# A channel's `cells` begin with a word for each period of the block. Then come these, for `judge`:
_BLOCK = const(10)
STATE = const(10)
FAILURES = const(11)  # in a row, of those that a restart may cure
_DOUBT = const(12)
_ON_PROBATION = const(13)
_LAST = const(14)  # word
_EARLIER = const(15)  # the word before the last change
_RUN = const(16)
_CHANGES = const(17)
# A reading that repeats is unlikely if it is so far from the zero, and came there by such a jump.
UNLIKELY_LEVEL = const(18)
UNLIKELY_JUMP = const(19)
CELL_ZERO = const(20)  # a word
# And these for `align`:
GAIN_Q14 = const(21)  # under 2**18; 0 leaves it as it is. With a gain, reading less zero is within ±2**21
CLOCKED = const(22)  # 1 if its readings come already on the grid
LOST = const(23)  # invalid samples given out
NOW = const(24)  # the latest word
_BEFORE = const(25)
_TURN = const(26)  # which of the held words is the oldest
HELD = const(27)  # and HELD_FRAMES words from there
OWN = const(59)  # six are the driver's own
CELLS = const(65)

_PERIOD_US = const(10_000)
_TOO_FAR = const(257)
_MOST_BRIDGED = const(2)
_PROBATION = const(60)  # good readings after a fault, before any is believed
_GLITCH_DOUBT = const(25)  # three close together are a fault, as is one reading in 25
_STUCK_RUN = const(24)  # repeats; fewer than are held, so that all can be withdrawn
_QUIET_RUN = const(5)
_PROOF = const(1000)  # changes with no quiet run, after which a sensor is known to be noisy
# As in `device/states.py`
_FIRST_DOUBTFUL = const(6)
_FIRST_FAILURE = const(10)
_STUCK = const(12)


@micropython.viper
def judge(cells: ptr32) -> int:
    """Leave only the block's words that are to be believed, and give the sensor's state.

    REFUSAL is added to that if any was not.
    """
    refusal = 0
    for at in range(_BLOCK):
        word = cells[at]
        if word >> 8 and word != cells[_LAST]:
            cells[_EARLIER] = cells[_LAST] if cells[_LAST] else word
            cells[_LAST] = word
            if cells[_RUN] >= _QUIET_RUN and not cells[_ON_PROBATION]:
                cells[_CHANGES] = 0
            elif cells[_CHANGES] < _PROOF:
                cells[_CHANGES] = cells[_CHANGES] + 1
            cells[_RUN] = 0
        elif word >> 8 and cells[_RUN] < _STUCK_RUN:
            cells[_RUN] = cells[_RUN] + 1
        elif word >> 8:
            level = word - cells[CELL_ZERO]
            jump = word - cells[_EARLIER]
            level = 0 - level if level < 0 else level
            jump = 0 - jump if jump < 0 else jump
            if cells[_CHANGES] == _PROOF or (level >= cells[UNLIKELY_LEVEL] and jump >= cells[UNLIKELY_JUMP]):
                word = REFUSAL + _STUCK
        if word >> 8:
            cells[FAILURES] = 0
            if cells[_DOUBT]:
                cells[_DOUBT] = cells[_DOUBT] - 1
            if cells[_ON_PROBATION]:
                cells[_ON_PROBATION] = cells[_ON_PROBATION] - 1
                if cells[_ON_PROBATION]:
                    word = REFUSAL
                elif cells[STATE] == _STUCK:
                    cells[_CHANGES] = 0  # it may only have been quiet, and must not be blamed in every breath
            if word >> 8:
                cells[STATE] = 0
        elif word:
            if word & GLITCH:
                level = cells[_DOUBT] + _GLITCH_DOUBT
                cells[_DOUBT] = level if level < _PROBATION else _PROBATION
            if word & REFUSAL or cells[_DOUBT] == _PROBATION or cells[STATE]:
                cells[STATE] = level = word & 15
                cells[FAILURES] = (cells[FAILURES] + 1) & 0xFFFF if level >= _FIRST_FAILURE else 0
                if level >= _FIRST_DOUBTFUL:
                    if not cells[_ON_PROBATION]:
                        word = _WITHDRAWAL
                    cells[_ON_PROBATION] = _PROBATION
        cells[at] = word
        if word and not word >> 8:
            refusal = REFUSAL
    return cells[STATE] + refusal


@micropython.viper
def put_backs(backs_q8: ptr16, aheads_us: ptr32, longest_us: int) -> int:
    """How far each period of a block lies back from the latest reading to the one before, from how far
    ahead of it that reading was made. Gives how many are too far from both, if `longest_us` is not 0.

    After the block's, `aheads_us` keeps the last of them, and the span between its two readings.
    """
    lost = 0
    for at in range(_BLOCK):
        ahead_us = aheads_us[at]
        if ahead_us + _PERIOD_US > aheads_us[_BLOCK]:  # there was a new reading
            aheads_us[_BLOCK + 1] = ahead_us + _PERIOD_US - aheads_us[_BLOCK]
        aheads_us[_BLOCK] = ahead_us
        if aheads_us[_BLOCK + 1] <= longest_us:
            backs_q8[at] = (ahead_us << 8) // aheads_us[_BLOCK + 1]
        elif ahead_us < _PERIOD_US >> 1 or not longest_us:
            backs_q8[at] = 0
        else:
            backs_q8[at] = _TOO_FAR
            lost += 1
    return lost


@micropython.viper
def align(frames: ptr32, slot: int, stride: int, cells: ptr32, backs_q8: ptr16) -> object:
    """For each period of a judged block, give out the oldest held word and hold the next in its place.

    Its time is so far back from the latest reading to the one before, as `put_backs` gives it.
    A clocked reading is held one period less: it has spent 6 to 16 ms on the wire and in the UART.
    One or two lost words are bridged by a straight line, once no fault can withdraw their neighbours.
    """
    stop = OWN - cells[CLOCKED]
    for at in range(_BLOCK):
        word = cells[at]
        cells[at] = 0
        if word:
            cells[_BEFORE] = cells[NOW]
            cells[NOW] = word if word >> 8 else NO_WORD
        if word == _WITHDRAWAL:
            for held in range(HELD, stop):
                cells[held] = NO_WORD
        word = cells[NOW]
        back_q8 = backs_q8[at]
        if back_q8 and word and stop == OWN:
            step = cells[_BEFORE]
            if back_q8 == _TOO_FAR or (back_q8 >= 128 and not step):
                word = NO_WORD
            elif step:
                step -= word
                word += (step >> 8) * back_q8 + (((step & 255) * back_q8 + 128) >> 8)
        if cells[GAIN_Q14] and word:
            gain = ((cells[GAIN_Q14] + 0x40000) | ~0x7FFFF) + 0x40000
            word -= cells[CELL_ZERO]
            word = ((word >> 10) * gain + (((word & 1023) * gain) >> 10) + 8) >> 4
            word = NO_WORD if word > 32767 or word + 32767 < 0 else word + WORD_OFFSET
        place = HELD + cells[_TURN]
        oldest = cells[place]
        cells[place] = word
        frames[slot] = oldest - WORD_OFFSET
        slot += stride
        if not oldest:
            cells[LOST] = (cells[LOST] + 1) % 0x20000000
        place = place + 1 if place + 1 < stop else HELD
        cells[_TURN] = place - HELD
        later = place
        periods = 2
        while not cells[place] and oldest and periods <= _MOST_BRIDGED + 1:
            later = later + 1 if later + 1 < stop else HELD
            if cells[later]:
                cells[place] = oldest + (cells[later] - oldest) // periods
            periods += 1
