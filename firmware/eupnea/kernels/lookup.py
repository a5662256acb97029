"""Interpolated reading of the tables in `fixed_tables`."""

from eupnea.compat import TYPE_CHECKING, const, micropython, ptr16

if TYPE_CHECKING:
    from typing import Protocol

    class Table(Protocol):
        REACH: int
        STEPS_PER_UNIT: int
        VALUES_Q15: ptr16


_FARTHEST_Q14 = const(1 << 29)
_LONGEST_STEP_Q14 = const(1 << 23)


@micropython.viper
def lookup_ramp(
    out: ptr16, at: int, count: int, table: ptr16, last: int, place_q14: int, step_q14: int
) -> object:
    """Read `table[0..last]` at `count` evenly spaced places, into `out` from `at`.

    For up to 64 places, with |place_q14| <= 2**29 and |step_q14| <= 2**23.
    """
    for i in range(at, at + count):
        index = place_q14 >> 14
        if index < 0:
            out[i] = table[0]
        elif index >= last:
            out[i] = table[last]
        else:
            low = table[index]
            out[i] = low + (((table[index + 1] - low) * (place_q14 & 0x3FFF) + 0x2000) >> 14)
        place_q14 += step_q14


def tabulate(out: ptr16, at: int, count: int, table: "Table", first_x: float, step_x: float) -> None:
    """The table's function in Q15 at `first_x`, `first_x + step_x` and so on, for up to 64 values."""
    scale = table.STEPS_PER_UNIT << 14
    place_q14 = bounded((first_x + table.REACH) * scale, _FARTHEST_Q14)
    step_q14 = bounded(step_x * scale, _LONGEST_STEP_Q14)
    lookup_ramp(out, at, count, table.VALUES_Q15, len(table.VALUES_Q15) - 1, place_q14, step_q14)


def bounded(value: float, limit: int) -> int:
    """The nearest integer that a kernel may be given."""
    return round(max(-limit, min(limit, value)))
