"""Kernels for fitting three Takagi-Sugeno rules to 64 points.

`rows` holds 15 rows of 64 words, each a Q14 value + 32768. Row 0 is the residual, and the rest are the
model's derivatives: a pair for each rule's line and then for each sigmoid edge, by level and by slope.
Until that by slope is made, its row holds the line itself in Q13 + 32768, or the sigmoid in Q15.

For a word that has left 16 bits, `(0 - word) >> 31 & 65535` is the nearer of 0 and 65535.
"""

from eupnea.core.compat import const, micropython, ptr16, ptr32

ROWS = const(15)
_SPANS = const(64 * ROWS)  # after the rows, a word for each
_OFFSET = const(32768)
_PAIR = const(128)  # words
_SHARES = const(64)  # where the first rule's derivative by level begins
_LINES = const(128)
_PULLS = const(448)  # the same for the first edge
_EDGES = const(512)


@micropython.viper
def ramp(rows: ptr16, at: int, alone: int, value_q20: int, step_q20: int) -> object:
    """Fill the row from `at` with a line, held within ±32, times the row before it.

    If `alone`, it is the line itself in Q13 + 32768. For a line from `lookup.fixed_line`.
    """
    stop = at + 64
    shift = 6 if alone else 8
    while at < stop:
        word = ((value_q20 >> shift) + 1) >> 1  # Q13 or Q11
        if word > 65535:
            word = 65535
        elif word + 65535 < 0:
            word = 0 - 65535
        if not alone:
            word = ((rows[at - 64] - _OFFSET) * word + 1024) >> 11
        word += _OFFSET
        rows[at] = (0 - word) >> 31 & 65535 if word >> 16 else word
        value_q20 += step_q20
        at += 1


@micropython.viper
def blend(rows: ptr16, target: ptr16) -> object:
    """The residual and the derivatives by level, from the lines and the sigmoids, of which none is over 1."""
    i = 0
    while i < 64:
        first = rows[_EDGES + i]
        second = (rows[_EDGES + _PAIR + i] * rows[_EDGES + 2 * _PAIR + i] + 16384) >> 15
        firing = first + second + rows[_EDGES + 3 * _PAIR + i] + 1  # never 0
        first = ((first << 14) + (firing >> 1)) // firing
        second = ((second << 14) + (firing >> 1)) // firing
        rows[_SHARES + i] = first + _OFFSET
        rows[_SHARES + _PAIR + i] = second + _OFFSET
        third = 16384 - first - second
        rows[_SHARES + 2 * _PAIR + i] = third + _OFFSET
        fitted = first * rows[_LINES + i] + second * rows[_LINES + _PAIR + i]
        fitted += third * rows[_LINES + 2 * _PAIR + i]  # as a line's word, and 14 bits more
        word = target[i] - ((fitted + 4096) >> 13) + 65536
        rows[i] = (0 - word) >> 31 & 65535 if word >> 16 else word
        fitted = (fitted + 8192) >> 14
        edge = i
        while edge < 4 * _PAIR:
            # An edge pulls the curve towards its rule's line: share * (1 - edge) * (line - fitted).
            rule = ((edge + _PAIR) >> 8) * _PAIR + i
            word = ((rows[_SHARES + rule] - _OFFSET) * (32768 - rows[_EDGES + edge]) + 16384) >> 15
            word = ((word * (rows[_LINES + rule] - fitted) + 4096) >> 13) + _OFFSET
            rows[_PULLS + edge] = (0 - word) >> 31 & 65535 if word >> 16 else word
            edge += _PAIR
        i += 1


@micropython.viper
def products(rows: ptr16, i: int, sums_q22: ptr32, size: int) -> object:
    """Dot products of the first `size` rows over their first `i` points, as a square's lower half."""
    count = i  # only the first two parameters are kept in registers, and this loop is a third of the fit
    for row in range(size):
        # A rule or an edge acts on only a part of the breath, and elsewhere its rows are 0.
        first = 0
        stop = count
        while first < stop and rows[64 * row + first] == _OFFSET:
            first += 1
        while first < stop and rows[64 * row + stop - 1] == _OFFSET:
            stop -= 1
        rows[_SPANS + row] = first << 8 | stop
        for other in range(row + 1):
            i = rows[_SPANS + other] >> 8
            i = 64 * row + (i if i > first else first)
            end = rows[_SPANS + other] & 255
            end = 64 * row + (end if end < stop else stop)
            apart = 64 * (other - row)
            result = 0
            while i < end:
                result = (((rows[i + apart] - _OFFSET) * (rows[i] - _OFFSET) + 32) >> 6) + result
                i += 1
            sums_q22[ROWS * row + other] = result
