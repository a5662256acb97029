"""The normal equations of the integral regression (Nakamichi et al., eqs. 11 to 17), in integers.

Samples are first averaged in cells, and a row is an integral over four cells' time. Every term is near `one`
in size: volume is in breaths, flow in its peak, and pressure in its swing above PEEP.
"""

from array import array

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.regression import (
    CELL_WORDS,
    EXPIRED,
    FLOW_TERM,
    PRESSURE_CHANGE,
    PRESSURE_TERM,
    STRESS,
    TERM_LIMIT,
    TERMS,
    add_row,
    put_effort_terms,
    put_flow_terms,
    put_static_terms,
)
from eupnea.kernels.scan import MASK, OFFSET, total
from eupnea.measure.mechanics.trace import Trace

if TYPE_CHECKING:
    from collections.abc import Generator

WINDOW_CELLS = const(4)
_LONGEST_CELL = const(6)  # unless the breath would take too many rows
_FEWEST_CELLS = const(36)
_MOST_CELLS = const(56)
_SLICE_CELLS = const(14)
_STRESS_SAMPLES = const(80)  # the time constant with which the tissues relax
_STRESS_STEP = const(20)


def gather(sums: "array[int]", trace: Trace, sets: "list[int]", one: int) -> "Generator[None, None, int]":
    """Add each row's products to `sums`, as `add_row` does. Gives the rows, or -1 if `one` is too large."""
    zero, start, first = trace.zero, trace.start, trace.first
    samples = trace.stop - first
    count = max(min(_LONGEST_CELL, samples // _FEWEST_CELLS), samples // _MOST_CELLS + 1)
    cells = array("i", bytes(4 * CELL_WORDS))
    flows, peak = trace.flow.words, trace.peak_flow
    pressures, lag, peep, swing = trace.pressure.words, trace.lag, count * trace.peep, count * trace.swing
    small, medium, big = sets
    inflation, inspiration = trace.held_from - start, trace.expiration - start
    half_step_q15 = round(count * peak / trace.volume * 16384)  # the volume that half a cell of flow moves
    moved = 2 * (zero * (start - first) - trace.flow.total(first, start)) * one // (count * peak)
    relaxed = (moved * half_step_q15 >> 15) - round(
        _first_stress(trace) * one
    )  # what the tissues are used to
    left = one  # of an effort
    elapsed = first - start + count // 2
    for cell in range(samples // count):
        if cell % _SLICE_CELLS == 0:
            yield
        at = (first + cell * count) & MASK
        if put_flow_terms(cells, flows, at, count, zero + OFFSET, peak, one):
            return -1
        step = cells[FLOW_TERM]
        volume = ((moved + step) * half_step_q15 + 16384) >> 15
        moved += 2 * step
        pressure = ((total(pressures, (at - lag) & MASK, count) - peep) * one + swing // 2) // swing
        # No term may pass twice the limit, and neither may the difference of two pressures.
        if volume * (volume - one) >= TERM_LIMIT * one or not -TERM_LIMIT < pressure < TERM_LIMIT:
            return -1
        put_static_terms(cells, volume, small, medium, big, one)
        relaxed += (volume - relaxed) * count // (_STRESS_SAMPLES + count // 2)
        cells[STRESS] = volume - relaxed
        cells[EXPIRED] = one - volume if elapsed > inspiration else 0
        done = elapsed * one // inflation if elapsed > 0 else 0
        if done > one:  # the muscles relax with a time constant of a quarter of the inflation
            done = one
            step = elapsed - inflation if elapsed < inflation + count else count
            left = left * inflation // (inflation + 9 * step // 2)
        put_effort_terms(cells, done, left, one)
        elapsed += count
        cells[PRESSURE_CHANGE] = cells[PRESSURE_TERM] = pressure
        if add_row(sums, cells, TERMS if cell >= WINDOW_CELLS else 0):
            return -1
    return samples // count - WINDOW_CELLS


def _first_stress(trace: Trace) -> float:
    """The stretch, in breaths, that earlier breaths like this one have left in the tissues."""
    stress, steps = 0, max(1, (trace.end - trace.start + _STRESS_STEP // 2) // _STRESS_STEP)
    flows, first, zero = trace.flow.words, trace.first, trace.zero * _STRESS_STEP
    for step in range(steps):  # over each, 7 / 9 of the stress is kept
        stress = stress * 7 // 9 + total(flows, (first + step * _STRESS_STEP) & MASK, _STRESS_STEP) - zero
    return stress / (1 - (7 / 9) ** steps) / trace.volume * (8 / 9)
