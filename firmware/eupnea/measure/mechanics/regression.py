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
_MOST_CELLS = const(68)
_SLICE_CELLS = const(14)
_STRESS_SAMPLES = const(80)  # the time constant with which the tissues relax
_STRESS_STEP = const(20)


def gather(sums: "array[int]", trace: Trace, sets: "list[int]", one: int) -> "Generator[None, None, int]":
    """Add each row's products to `sums`, as `add_row` does. Gives the rows, or -1 if `one` is too large."""
    flow, zero, start, first = trace.flow, trace.zero, trace.start, trace.first
    samples = trace.stop - first
    count = max(min(_LONGEST_CELL, samples // _FEWEST_CELLS), samples // _MOST_CELLS + 1)
    cells = array("i", bytes(4 * CELL_WORDS))
    flows, pressures, peak, swing = flow.words, trace.pressure.words, trace.peak_flow, count * trace.swing
    lag, peep, inflation, inspiration = (
        trace.lag,
        count * trace.peep,
        trace.held_from - start,
        trace.expiration - start,
    )
    small, medium, big = sets
    half_step = count * peak / (2 * trace.volume)  # the volume that half a cell of flow moves
    moved = 2 * (zero * (start - first) - flow.total(first, start)) * one // (count * peak)  # in half cells
    relaxed = round(moved * half_step - _first_stress(trace) * one)  # the volume that the tissues are used to
    left = one
    elapsed = first - start + count // 2
    for cell in range(samples // count):
        if cell % _SLICE_CELLS == 0:
            yield
        at = (first + cell * count) & MASK
        if put_flow_terms(cells, flows, at, count, zero + OFFSET, peak, one):
            return -1
        step = cells[FLOW_TERM]
        volume = round((moved + step) * half_step)
        moved += 2 * step
        pressure = ((total(pressures, (at - lag) & MASK, count) - peep) * one + swing // 2) // swing
        # No term may pass twice the limit, and neither may the difference of two pressures.
        if volume * (volume - one) >= TERM_LIMIT * one or abs(pressure) >= TERM_LIMIT:
            return -1
        put_static_terms(cells, volume, small, medium, big, one)
        relaxed += (volume - relaxed) * count // (_STRESS_SAMPLES + count // 2)
        cells[STRESS] = volume - relaxed
        cells[EXPIRED] = one - volume if elapsed > inspiration else 0
        done = elapsed * one // inflation if elapsed > 0 else 0
        if done > one:  # the muscles relax with a time constant of a quarter of the inflation
            done = one
            step = min(count, elapsed - inflation)
            left = left * max(0, inflation - 2 * step) // (inflation + 2 * step)
        put_effort_terms(cells, done, left, one)
        elapsed += count
        cells[PRESSURE_CHANGE] = cells[PRESSURE_TERM] = pressure
        if add_row(sums, cells, TERMS if cell >= WINDOW_CELLS else 0):
            return -1
    return samples // count - WINDOW_CELLS


def _first_stress(trace: Trace) -> float:
    """The stretch, in breaths, that earlier breaths like this one have left in the tissues."""
    stress, kept = 0, 1.0
    for at in range(0, trace.end - trace.start - _STRESS_STEP // 2, _STRESS_STEP):
        at += trace.first
        stress = stress * 7 // 9 + trace.flow.total(at, at + _STRESS_STEP) - trace.zero * _STRESS_STEP
        kept *= 7 / 9  # over one step
    return stress * 8 / 9 / (1 - kept) / trace.volume
