"""The normal equations of the integral regression (Nakamichi et al., eqs. 11 to 17), 16 rows at a time.

Samples are first averaged in cells, and a row is an integral over four cells' time. Every term is near 1 in
size, as 32-bit floats need: volume is in breaths, flow in its peak, and pressure in its swing above PEEP.
"""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.mechanics.trace import Trace
from eupnea.mechanics.vectors import floats_of
from eupnea.numeric import FLOAT, np

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.numeric import Vector

# The terms, so ordered that each model takes the first few: one compartment, eq. 9, the rules,
# and a resistance of its own for the way out
LEVEL = const(0)
VOLUME = const(1)
FLOW_TERM = const(2)
SQUARE_VOLUME = const(3)
SQUARE_FLOW = const(4)
FLOW_CHANGE = const(5)
PRESSURE_CHANGE = const(6)
RULES = const(7)
OUTWARD_FLOW = const(11)
TERMS = const(12)  # and pressure itself comes after them

WINDOW_CELLS = const(4)
_LONGEST_CELL = const(6)  # unless the breath would take too many rows
_FEWEST_CELLS = const(36)
_MOST_CELLS = const(68)
_CHUNK_ROWS = const(16)


def static_terms(volumes: "Vector", sets: "list[float]") -> "Vector":
    """A column of terms for each volume, at rest. `sets` has the volumes at which each rule alone holds.

    The medium rule is eq. 9's k1 and k2, and the others are differences from it. The memberships sum to 1,
    so this is eq. 20's centre of gravity, times the volume as in eq. 8.
    """
    terms = np.zeros((TERMS + 1, len(volumes)), dtype=FLOAT)
    centred = volumes - 0.5
    terms[LEVEL] = 1
    terms[VOLUME] = centred
    terms[SQUARE_VOLUME] = centred * centred
    for end in (0, 2):
        share = np.clip((volumes - sets[1]) / (sets[end] - sets[1]), 0.0, 1.0) * volumes
        terms[RULES + end] = share
        terms[RULES + end + 1] = share * centred
    return terms


class Regression:
    def __init__(self, trace: Trace, sets: "list[float]") -> None:
        self.trace = trace
        self.sets = sets
        self.swing = trace.peak - trace.peep
        self.rows = 0
        self.products = np.zeros((TERMS + 1, TERMS + 1), dtype=FLOAT)  # of each pair of terms, as a mean
        samples = sum([stop - first for first, stop in trace.spans()])
        self.cell = max(min(_LONGEST_CELL, samples // _FEWEST_CELLS), samples // _MOST_CELLS + 1)

    def gather(self) -> "Iterator[None]":
        cell = self.cell
        for first, stop in self.trace.spans():
            for at in range(0, stop - first - (WINDOW_CELLS + 1) * cell + 1, _CHUNK_ROWS * cell):
                yield from self._add(first + at, min(_CHUNK_ROWS + WINDOW_CELLS, (stop - first - at) // cell))
        self.products /= max(1, self.rows)

    def _add(self, first: int, cells: int) -> "Iterator[None]":
        trace, cell = self.trace, self.cell
        yield
        flows = floats_of(trace.flow, first, cells * cell, trace.zero).reshape((cells, cell))
        sums = np.sum(flows, axis=1)
        terms = static_terms(self._volumes(first, sums), self.sets)
        yield
        terms[FLOW_TERM] = terms[FLOW_CHANGE] = sums / (cell * trace.peak_flow)
        sizes = abs(flows)
        terms[OUTWARD_FLOW] = (sums - np.sum(sizes, axis=1)) / (2 * cell * trace.peak_flow)
        terms[SQUARE_FLOW] = np.sum(sizes * flows, axis=1) / (cell * float(trace.peak_flow) ** 2)
        pressures = floats_of(trace.pressure, first - trace.lag, cells * cell, trace.peep)
        terms[TERMS] = np.sum(pressures.reshape((cells, cell)), axis=1) / (cell * self.swing)
        terms[PRESSURE_CHANGE] = -terms[TERMS]
        rows = _integrated(terms)
        yield
        self.products += np.dot(rows, rows.transpose())
        self.rows += cells - WINDOW_CELLS

    def _volumes(self, first: int, sums: "Vector") -> "Vector":
        """In the middle of each cell, given its sum of flow. ulab has no `cumsum`."""
        trace = self.trace
        moved = trace.flow.total(trace.start, first) - trace.flow.total(first, trace.start)
        moved -= trace.zero * (first - trace.start)
        ends = []
        for each in sums.tolist():
            moved += each
            ends.append(moved)
        return (np.array(ends, dtype=FLOAT) - sums / 2) / trace.volume


def _integrated(terms: "Vector") -> "Vector":
    """Eq. 13 over the window's length: a trapezoid's mean, and for the two derivatives a difference."""
    rows = terms
    for apart in (1, 1, 2):  # which makes the weights 1, 2, 2, 2, 1
        rows = rows[:, apart:] + rows[:, :-apart]
    rows *= 0.125
    for term in (FLOW_CHANGE, PRESSURE_CHANGE):
        rows[term] = terms[term, WINDOW_CELLS:] - terms[term, :-WINDOW_CELLS]
    return rows
