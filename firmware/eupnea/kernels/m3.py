"""Kernels for M3's parameters, and for its curve between the 64 steps. Volume is counted in steps.

A product of two long words is taken by halves of 14 bits, and comes out over 2**28. A quotient is taken
by long division, with digits of 14 bits.
"""

from eupnea.core.compat import const, micropython, ptr32

PARAMETERS = const(14)
_ROWS = const(15)  # as in `sugeno`
_FARTHEST_Q22 = const(1 << 27)
_STRONGEST_Q20 = const(1 << 25)
_REACH_Q20 = const(1 << 24)  # of a line, and of a sigmoid
_ONE_Q28 = const(1 << 28)


@micropython.viper
def move(trial: ptr32, kept: ptr32, matrix: ptr32, size: int, share_q10: int, stiffness: ptr32) -> int:
    """Take a share of the step that follows the first `size` + 1 rows of `matrix`. Gives d' K d in Q18.

    Both `trial` and `kept` have d, the parameters' way from the prior in Q22, and then K d in Q20. Each is
    held within ±32. `stiffness` is K in Q26, and within ±2**28.
    """
    for k in range(PARAMETERS):
        a = ((kept[k] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        if k < size:
            b = ((matrix[_ROWS * size + _ROWS + 1 + k] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
            a += (b >> 10) * share_q10 + ((b & 1023) * share_q10 >> 10)
        trial[k] = _FARTHEST_Q22 if a > _FARTHEST_Q22 else 0 - _FARTHEST_Q22 if a + _FARTHEST_Q22 < 0 else a
    cost = 0
    for k in range(PARAMETERS):
        pull = 0
        for other in range(PARAMETERS):
            a = ((trial[other] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
            b = ((stiffness[PARAMETERS * k + other] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
            low = ((a & 16383) * (b & 16383) >> 14) + (a & 16383) * (b >> 14) + (a >> 14) * (b & 16383)
            pull += (a >> 14) * (b >> 14) + ((low + 8192) >> 14)
        pull = (
            _STRONGEST_Q20
            if pull > _STRONGEST_Q20
            else 0 - _STRONGEST_Q20
            if pull + _STRONGEST_Q20 < 0
            else pull
        )
        trial[PARAMETERS + k] = pull
        a = ((trial[k] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        low = (
            ((a & 16383) * (pull & 1023) >> 10) + (a & 16383) * (pull >> 10) + (a >> 14) * (pull & 1023) * 16
        )
        cost += (a >> 14) * (pull >> 10) + ((low + 8192) >> 14)
    return cost


@micropython.viper
def add_prior(matrix: ptr32, kept: ptr32, size: int, stiffness: ptr32) -> object:
    """Add K to `size` derivatives' products in Q20. Put the residual's, less K d, in the next row."""
    for k in range(size):
        at = _ROWS * k + _ROWS
        matrix[_ROWS * size + _ROWS + 1 + k] = matrix[at] - kept[PARAMETERS + k]
        for other in range(k + 1):
            entry = ((stiffness[PARAMETERS * k + other] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
            matrix[at + 1 + other] = matrix[at + 1 + other] + ((entry + 32) >> 6)


@micropython.viper
def put_lines(lines_q20: ptr32, start_q22: ptr32, way_q22: ptr32, axes: ptr32) -> object:
    """Each of the seven lines at step 0 and its change with each step, held as `lookup.fixed_line` would.

    `axes` has the same for their axes, in Q21 and Q27 and within ±2**29. A parameter is within ±128.
    """
    most = 0x1000000
    for k in range(PARAMETERS):
        a = (((start_q22[k | 1] + way_q22[k | 1]) | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        b = ((axes[k] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        low = (a & 16383) * (b >> 14) + (a >> 14) * (b & 16383)
        a = (a >> 14) * (b >> 14) + ((low + 16384) >> 14)
        if not k & 1:
            a += ((((start_q22[k] + way_q22[k]) | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000 + 64) >> 7
        a = most - 1 if a >= most else 1 - most if a + most < 0 else a
        lines_q20[k] = a >> 1 if k & 1 else a << 5


@micropython.viper
def put_curve(values_q24: ptr32, lines_q20: ptr32, first_q12: int, pitch_q12: int, count: int) -> object:
    """The model at places within ±100 steps and up to 100 apart, smoothly enough for a third derivative."""
    for point in range(count):
        firing = 4  # more than the rounding of `weighted`
        weighted = rule = 0
        edge = 3
        membership = _ONE_Q28 >> 1
        while rule < 3:
            line = edge if edge < 4 + ((3 * rule + 1) >> 1) else rule  # the second rule has two edges
            b = ((lines_q20[2 * line + 1] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
            x = ((lines_q20[2 * line] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
            x += (b >> 12) * first_q12 + ((b & 4095) * first_q12 >> 12)
            x += ((b >> 12) * pitch_q12 + ((b & 4095) * pitch_q12 >> 12)) * point
            x = _REACH_Q20 if x > _REACH_Q20 else 0 - _REACH_Q20 if x + _REACH_Q20 < 0 else x
            a = x << 4
            if line == edge:
                # exp(-|x|) is the series of a 32nd of that, to its cube, squared five times.
                b = (x if x > 0 else 0 - x) << 3
                a = _ONE_Q28 - b // 3
                for turn in range(7):
                    a = (a >> 14) * (b >> 14) + (
                        ((a & 16383) * (b >> 14) + (a >> 14) * (b & 16383) + 12288) >> 14
                    )
                    if turn < 2:
                        a = _ONE_Q28 - (a >> (1 - turn))
                    if turn:
                        b = a
                b += _ONE_Q28
                x = _ONE_Q28 if x > 0 else a
                a = x // (b >> 14)
                a = (a << 14) + (((x - a * (b >> 14)) << 14) - a * (b & 16383)) // (b >> 14)
            b = membership
            a = (a >> 14) * (b >> 14) + (((a & 16383) * (b >> 14) + (a >> 14) * (b & 16383) + 12288) >> 14)
            if line == edge:
                membership = a
                edge += 1
            else:
                firing += membership
                weighted += a
                membership = _ONE_Q28 >> 1
                rule += 1
        while firing < _ONE_Q28:
            firing <<= 1
            weighted <<= 1
        a = weighted // (firing >> 14)
        weighted = ((weighted - a * (firing >> 14)) << 14) - a * (firing & 16383)
        values_q24[point] = (a << 14) + weighted // (firing >> 14)
