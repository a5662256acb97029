"""The normal equations of the integral regression (Nakamichi et al., eqs. 11 to 17), in integers.

Samples are first averaged in cells, and a row is an integral over two cells' time. Every term is near `one`
in size: volume is in breaths, flow in its peak, and pressure in its swing above PEEP.
"""

from array import array

from eupnea.core.compat import const
from eupnea.kernels.regression import (
    CELL_WORDS,
    FLOW_TERM,
    TERM_LIMIT,
    TERMS,
    VOLUME,
    add_row,
    put_effort_terms,
    put_flow_terms,
    put_static_terms,
    put_tissue_terms,
)
from eupnea.kernels.scan import MASK, OFFSET, total
from eupnea.measure.mechanics.trace import Trace

WINDOW_CELLS = const(2)
_PHASE_CELLS = const(15)  # before the expiration, and as many in it
ROWS = const(2 * _PHASE_CELLS - WINDOW_CELLS)
_STRESS_STEP = const(40)
_FARTHEST_RELAXED = const(1 << 20)


def gather(sums: "array[int]", trace: Trace, sets: "list[int]", one: int) -> bool:
    """Add each row's products to `sums`, as `add_row` does. Gives False if `one` is too large.

    ValueError if the breath is too brief.
    """
    zero, start, first = trace.zero, trace.start, trace.first
    cells = array("i", bytes(4 * CELL_WORDS))
    flows, peak = trace.flow.words, trace.peak_flow
    pressures, lag, peep, swing = trace.pressure.words, trace.lag, trace.peep, trace.swing
    small, medium, big = sets
    inflation = max(1, trace.held_from - start)
    filling_q6 = 64 * trace.volume // peak  # the samples in which the peak flow would give the breath
    moved = 2 * (zero * (start - first) - trace.flow.total(first, start)) * one // peak  # in half samples
    relaxed = 32 * moved // filling_q6 - round(_first_stress(trace) * one)  # what the tissues are used to
    if not -_FARTHEST_RELAXED < relaxed < _FARTHEST_RELAXED:
        return False
    left = one  # of an effort
    turn = trace.expiration
    # Cells are alike on both sides of the release, and lengthen as the expiration slows.
    shortest = min(turn - first, trace.stop - turn) // _PHASE_CELLS
    spare = trace.stop - turn - shortest * _PHASE_CELLS
    if shortest < 1:
        raise ValueError
    for cell in range(1 - _PHASE_CELLS, 1 + _PHASE_CELLS):  # the first of the expiration is 1
        if cell < 1:
            count = (turn - first) // (1 - cell)
        else:
            count = turn + shortest * cell + spare * cell * cell // (_PHASE_CELLS * _PHASE_CELLS) - first
        if put_flow_terms(cells, flows, first & MASK, count, zero + OFFSET, peak, one):
            return False
        volume = 32 * (moved + count * cells[VOLUME]) // filling_q6
        moved += 2 * count * cells[FLOW_TERM]
        pressure = (total(pressures, (first - lag) & MASK, count) - count * peep) * one // (count * swing)
        # No term may pass twice the limit, and neither may the difference of two pressures.
        if volume * (volume - one) >= TERM_LIMIT * one or not -TERM_LIMIT < pressure < TERM_LIMIT:
            return False
        put_static_terms(cells, volume, small, medium, big, one)
        relaxed = put_tissue_terms(cells, pressure, volume, relaxed, count, 0 if cell < 1 else one - volume)
        left = put_effort_terms(cells, first - start + count // 2, count, inflation, left, one)
        if add_row(sums, cells, TERMS if cell > WINDOW_CELLS - _PHASE_CELLS else 0):
            return False
        first += count
    return True


def _first_stress(trace: Trace) -> float:
    """The stretch, in breaths, that earlier breaths like this one have left in the tissues."""
    stress, steps = 0, max(1, (trace.end - trace.start + _STRESS_STEP // 2) // _STRESS_STEP)
    flows, first, zero = trace.flow.words, trace.first, trace.zero * _STRESS_STEP
    for step in range(steps):  # over each, 2 / 3 of the stress is kept
        stress = stress * 2 // 3 + total(flows, (first + step * _STRESS_STEP) & MASK, _STRESS_STEP) - zero
    return stress / (1 - (2 / 3) ** steps) / trace.volume * 0.82
