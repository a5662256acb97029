"""Kernels for the integral regression of lung mechanics, a cell of samples at a time.

`cells` holds the terms of the last three cells, the newest first, and then has room for their row.
"""

from eupnea.core.compat import const, micropython, ptr16, ptr32

# The terms, so ordered that each model takes a run of them. Three shapes of effort come first.
STEADY_PULL = const(0)
LATE_PULL = const(1)
BRIEF_PULL = const(2)
# One compartment
LEVEL = const(3)
FLOW_TERM = const(4)
VOLUME = const(5)
# The rest of eq. 9, and the rules
SQUARE_FLOW = const(6)
PRESSURE_CHANGE = const(7)  # its weight is -a1
EXPIRED = const(8)  # makes up for a volume out that differs from the volume in
SQUARE_VOLUME = const(9)
FLOW_CHANGE = const(10)
RULES = const(11)
# What only some lungs have: a resistance of its own for the way out, and tissues that relax
OUTWARD_FLOW = const(15)
STRESS = const(16)
PRESSURE_TERM = const(17)
TERMS = const(18)

CELL_WORDS = const(4 * TERMS)
_LIMIT_BITS = const(14)
TERM_LIMIT = const(1 << _LIMIT_BITS)
_STRESS_SAMPLES = const(100)  # the time constant with which the tissues relax
_OLDEST = const(2 * TERMS)
_ROW = const(3 * TERMS)
_MASK = const(2047)
_OFFSET = const(32768)


@micropython.viper
def put_flow_terms(cells: ptr32, ring: ptr16, first: int, count: int, zero: int, peak: int, one: int) -> int:
    """The newest cell's means of flow, of its signed square and of its outward part, with `peak` as `one`.

    VOLUME gets the mean volume since the cell began, in what a flow of 1 moves in half a cell.
    Gives 1 if a flow or a square reaches TERM_LIMIT, and then puts nothing. For 1 to 160 valid samples of a
    ring as in `scan`, `zero` as a word of it, `peak` from 1 to 65535, and `one` from 1 to 8192.
    """
    flows = squares = outward = count >> 1  # to round the means
    volumes = 0
    stop = first + count
    while first ^ stop:
        size = flow = ((ring[first & _MASK] - zero) * one + (peak >> 1)) // peak
        if flow >> 31:
            outward += flow
            size = 0 - flow
        if size >> _LIMIT_BITS or size * size >> _LIMIT_BITS >= one:
            return 1
        flows += flow
        volumes += flows
        squares += flow * size // one
        first += 1
    cells[FLOW_TERM] = cells[FLOW_CHANGE] = flows // count
    cells[VOLUME] = (2 * volumes - flows) // count // count - 1
    cells[SQUARE_FLOW] = squares // count
    cells[OUTWARD_FLOW] = outward // count
    return 0


@micropython.viper
def put_static_terms(terms: ptr32, volume: int, small: int, medium: int, big: int, one: int) -> object:
    """Those that do not vanish at rest. Each rule alone holds at its volume, `small`, `medium` or `big`.

    The medium rule is eq. 9's k1 and k2, and the others are differences from it. The memberships sum to 1,
    so this is eq. 20's centre of gravity, times the volume as in eq. 8. For a volume within 2**14 of 0,
    rules that rise from 0 to 2**16, and `one` from 1 to 8192.
    """
    terms[LEVEL] = one
    terms[VOLUME] = centred = volume - (one >> 1)
    terms[SQUARE_VOLUME] = centred * centred // one
    rule = RULES
    end = small
    if volume > medium:
        rule = RULES + 2
        end = big
    if volume > small and volume < big:
        volume = volume * (volume - medium) // (end - medium)
    terms[rule] = volume
    terms[rule + 1] = volume * centred // one
    rule = 2 * RULES + 2 - rule  # the other one
    terms[rule] = terms[rule + 1] = 0


@micropython.viper
def put_effort_terms(terms: ptr32, elapsed: int, count: int, inflation: int, left: int, one: int) -> int:
    """A pull that rises steadily, one that rises in an S, and one that is over as the inspiration ends.

    For a cell of `count` samples whose middle is `elapsed` into an `inflation`, all within 4096. `left` is
    what had not relaxed before it, from 0 to `one`. Gives what has not now.
    """
    done = elapsed * one // inflation if elapsed > 0 else 0
    if done > one:  # the muscles relax with a time constant of a quarter of the inflation
        done = one
        step = elapsed - inflation if elapsed < inflation + count else count
        left = left * inflation // (inflation + (9 * step >> 1))
    terms[STEADY_PULL] = steady = done * left // one
    terms[LATE_PULL] = steady * done // one * (3 * one - 2 * done) // one
    terms[BRIEF_PULL] = 4 * done * (one - done) // one
    return left


@micropython.viper
def put_tissue_terms(terms: ptr32, pressure: int, volume: int, relaxed: int, count: int, expired: int) -> int:
    """And the pressure's. `relaxed` is the volume that the tissues were used to, and the next is given.

    For volumes within ±2**20, and up to 160 samples.
    """
    terms[PRESSURE_CHANGE] = terms[PRESSURE_TERM] = pressure
    terms[EXPIRED] = expired
    terms[STRESS] = stress = (volume - relaxed) * _STRESS_SAMPLES // (_STRESS_SAMPLES + (count >> 1))
    return relaxed + stress * count // _STRESS_SAMPLES


@micropython.viper
def add_row(sums: ptr32, cells: ptr32, terms: int) -> int:
    """Integrate the first `terms` over the three cells, add their products to `sums`, and age the cells.

    Eq. 13 is a trapezoid's mean, and for the two derivatives a difference. A row is half of that, and
    within 2**14 of 0. `sums` is the lower half of a square of TERMS. Gives 1 if it has no room for another.
    """
    is_full = term = 0
    while term ^ terms:
        if term == FLOW_CHANGE or term == PRESSURE_CHANGE:  # noqa: SIM109
            row = (cells[term] - cells[_OLDEST + term]) << 2
        else:
            row = cells[term] + (cells[TERMS + term] << 1) + cells[_OLDEST + term]
        row = ((((row + 4) >> 3) + _OFFSET) & 65535) - _OFFSET
        cells[_ROW + term] = row
        at = TERMS * term
        term += 1
        if row:  # many terms are 0 for half of the breath
            other = 0
            while other ^ term:
                # A load's sign cannot reach the stored bits.
                sums[at] = total = sums[at] + row * cells[_ROW + other]
                at += 1
                other += 1
            # The square's, and no product's sum is larger than both squares'. Only 32 bits of it are sound.
            if total >> 28 & 15 == 7:
                is_full = 1
    other = _OLDEST
    while other:
        other -= 1
        cells[other + TERMS] = cells[other]
    return is_full
