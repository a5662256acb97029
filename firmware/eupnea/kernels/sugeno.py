"""Kernels for fitting three Takagi-Sugeno rules to 64 points.

`rows` holds 15 rows of 64 words, each a Q14 value + 32768. Rows 0 to 13 are the model's derivatives,
a pair for each rule's line and then for each sigmoid edge, and row 14 is the residual.
`edges_q15` holds four rows of sigmoids, none above 1.
"""

from eupnea.compat import const, micropython, ptr16, ptr32

ROWS = const(15)
RESIDUAL_ROW = const(14)
LINE_LIMIT_Q20 = const(1 << 28)
SLOPE_LIMIT_Q20 = const(1 << 22)
_OFFSET = const(32768)


@micropython.viper
def ramp(out: ptr16, at: int, value_q20: int, step_q20: int) -> object:
    """A line over 64 points, in Q13 + 32768, held within ±4. For values within the limits above."""
    for i in range(at, at + 64):
        word = ((value_q20 + 64) >> 7) + _OFFSET
        if word < 0:
            word = 0
        elif word > 65535:
            word = 65535
        out[i] = word
        value_q20 += step_q20


@micropython.viper
def blend(rows: ptr16, edges_q15: ptr16, lines: ptr16, target: ptr16) -> object:
    """Fill the even rows from the edges, three rows made by `ramp`, and the `target` in Q14 + 32768."""
    for i in range(64):
        first = edges_q15[i]
        second = (edges_q15[64 + i] * edges_q15[128 + i] + 16384) >> 15
        third = edges_q15[192 + i] + 1  # the sum is never 0
        firing = first + second + third
        first = ((first << 14) + (firing >> 1)) // firing
        second = ((second << 14) + (firing >> 1)) // firing
        rows[i] = first + _OFFSET
        rows[128 + i] = second + _OFFSET
        third = 16384 - first - second
        rows[256 + i] = third + _OFFSET
        fitted_q13 = first * lines[i] + second * lines[64 + i] + third * lines[128 + i]  # and 14 bits more
        residual = target[i] - ((fitted_q13 + 4096) >> 13) + 65536
        if residual < 0:
            residual = 0
        elif residual > 65535:
            residual = 65535
        rows[896 + i] = residual
        fitted_q13 = (fitted_q13 + 8192) >> 14
        for edge in range(4):
            # An edge pulls the curve towards its rule's line: weight * (1 - edge) * (line - fitted).
            rule = (edge + 1) >> 1
            share = ((rows[128 * rule + i] - _OFFSET) * (32768 - edges_q15[64 * edge + i]) + 16384) >> 15
            word = ((share * (lines[64 * rule + i] - fitted_q13) + 4096) >> 13) + _OFFSET
            if word < 0:
                word = 0
            elif word > 65535:
                word = 65535
            rows[384 + 128 * edge + i] = word


@micropython.viper
def times_ramp(rows: ptr16, row: int, value_q20: int, step_q20: int) -> object:
    """Fill the row after `row` with it times a line, which is held within ±32."""
    for i in range(64 * row, 64 * row + 64):
        factor_q11 = (value_q20 + 256) >> 9
        if factor_q11 > 65535:
            factor_q11 = 65535
        elif factor_q11 + 65535 < 0:
            factor_q11 = 0 - 65535
        word = (((rows[i] - _OFFSET) * factor_q11 + 1024) >> 11) + _OFFSET
        if word < 0:
            word = 0
        elif word > 65535:
            word = 65535
        rows[64 + i] = word
        value_q20 += step_q20


@micropython.viper
def products(sums_q22: ptr32, rows: ptr16, row: int, first_row: int, count: int) -> object:
    """Dot products of `row` with each row from `first_row` to itself, over `count` points.

    They go on both sides of the diagonal of a 15 by 15 matrix.
    """
    for other in range(first_row, row + 1):
        apart = 64 * (row - other)
        result = 0
        for i in range(64 * other, 64 * other + count):
            result += ((rows[i] - _OFFSET) * (rows[i + apart] - _OFFSET) + 32) >> 6
        sums_q22[ROWS * row + other] = result
        sums_q22[ROWS * other + row] = result
