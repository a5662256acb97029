"""Interpolated reading of the tables in `fixed_tables`."""

from eupnea.core.compat import const, micropython, ptr16

_FARTHEST = const(1 << 29)
_LONGEST_STEP = const(1 << 23)


@micropython.viper
def lookup_ramp(out: ptr16, at: int, table: ptr16, last: int, place_q14: int, step_q14: int) -> object:
    """Read `table[0..last]` at 64 places along a line from `fixed_line`, into `out` from `at`."""
    stop = at + 64
    while at < stop:
        index = place_q14 >> 14
        if index < 0:
            word = table[0]
        elif index >= last:
            word = table[last]
        else:
            word = table[index]
            word += ((table[index + 1] - word) * (place_q14 & 0x3FFF) + 0x2000) >> 14
        out[at] = word
        place_q14 += step_q14
        at += 1


def tabulate(out: ptr16, at: int, table: ptr16, reach: int, first_x: float, step_x: float) -> None:
    """A table from -`reach` to `reach`, read at `first_x`, `first_x + step_x` and so on, for 64 values."""
    last = len(table) - 1
    place_q14, step_q14 = fixed_line(first_x + reach, step_x, (last << 13) // reach)
    lookup_ramp(out, at, table, last, place_q14, step_q14)


def fixed_line(level: float, slope: float, one: int) -> "tuple[int, int]":
    """In integers where 1 is `one`, held within 2**29 and 2**23 so that 64 steps stay inside 32 bits."""
    first, step = round(level * one), round(slope * one)
    if -_FARTHEST < first < _FARTHEST and -_LONGEST_STEP < step < _LONGEST_STEP:
        return first, step
    return max(-_FARTHEST, min(_FARTHEST, first)), max(-_LONGEST_STEP, min(_LONGEST_STEP, step))
