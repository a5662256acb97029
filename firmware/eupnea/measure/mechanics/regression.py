"""The normal equations of the integral regression (Nakamichi et al., eqs. 11 to 17), in integers.

Samples are first averaged in cells, and a row is an integral over four cells' time. Every term is near `one`
in size: volume is in breaths, flow in its peak, and pressure in its swing above PEEP.
"""

from array import array

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.regression import (
    CELL_WORDS,
    FLOW_CHANGE,
    FLOW_TERM,
    LEVEL,
    PRESSURE_CHANGE,
    PRESSURE_TERM,
    RULES,
    SQUARE_VOLUME,
    TERM_LIMIT,
    TERMS,
    VOLUME,
    add_row,
    put_flow_terms,
)
from eupnea.kernels.scan import MASK, OFFSET, total
from eupnea.measure.mechanics.trace import Trace

if TYPE_CHECKING:
    from collections.abc import Generator

WINDOW_CELLS = const(4)
_LONGEST_CELL = const(6)  # unless the breath would take too many rows
_FEWEST_CELLS = const(36)
_MOST_CELLS = const(68)
_SLICE_CELLS = const(14)


def put_static_terms(terms: "array[int]", volume: int, sets: "list[int]", one: int) -> None:
    """Those that do not vanish at rest. `sets` has the volumes at which each rule alone holds.

    The medium rule is eq. 9's k1 and k2, and the others are differences from it. The memberships sum to 1,
    so this is eq. 20's centre of gravity, times the volume as in eq. 8.
    """
    terms[LEVEL] = one
    terms[VOLUME] = centred = volume - one // 2
    terms[SQUARE_VOLUME] = centred * centred // one
    end = 2 if volume > sets[1] else 0
    if sets[0] < volume < sets[2]:
        volume = volume * (volume - sets[1]) // (sets[end] - sets[1])
    terms[RULES + end] = volume
    terms[RULES + end + 1] = volume * centred // one
    terms[RULES + 2 - end] = terms[RULES + 3 - end] = 0


def gather(sums: "array[int]", trace: Trace, sets: "list[int]", one: int) -> "Generator[None, None, int]":
    """Add each row's products to `sums`, as `add_row` does. Gives the rows, or -1 if `one` is too large."""
    flow, zero, start = trace.flow, trace.zero, trace.start
    spans = trace.spans()
    samples = sum([stop - first for first, stop in spans])
    count = max(min(_LONGEST_CELL, samples // _FEWEST_CELLS), samples // _MOST_CELLS + 1)
    cells = array("i", bytes(4 * CELL_WORDS))
    pressures, peak, swing = trace.pressure.words, trace.peak_flow, count * trace.swing
    half_step = count * peak / (2 * trace.volume)  # the volume that half a cell of flow moves
    rows = 0
    for first, stop in spans:
        moved = flow.total(start, first) - flow.total(first, start) - zero * (first - start)
        moved = 2 * moved * one // (count * peak)  # in half cells of flow
        for cell in range((stop - first) // count):
            if cell % _SLICE_CELLS == 0:
                yield
            at = (first + cell * count) & MASK
            if put_flow_terms(cells, flow.words, at, count, zero + OFFSET, peak, one):
                return -1
            cells[FLOW_CHANGE] = step = cells[FLOW_TERM]
            volume = round((moved + step) * half_step)
            moved += 2 * step
            pressure = total(pressures, (at - trace.lag) & MASK, count) - trace.peep * count
            pressure = (pressure * one + swing // 2) // swing
            # No term may pass twice the limit, and neither may the difference of two pressures.
            if volume * (volume - one) >= TERM_LIMIT * one or abs(pressure) >= TERM_LIMIT:
                return -1
            put_static_terms(cells, volume, sets, one)
            cells[PRESSURE_CHANGE] = cells[PRESSURE_TERM] = pressure
            if add_row(sums, cells, TERMS if cell >= WINDOW_CELLS else 0):
                return -1
            rows += cell >= WINDOW_CELLS
    return rows
