"""Each table and family of kernels beside the same job in floats, whose inputs are floats already.

A job gives how many values it works on, the kernel's call, a reader of its results, and the float form.
That is in ulab where there is one and the job has no recursion, and otherwise a loop.
"""

import gc
import math
from array import array

from eupnea_host.bench.on_target.stopwatch import diff_us, now_us, own_us

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    Job: TypeAlias = tuple[int, Callable[[], Any], Callable[[Any], Any], Callable[[], Any]]

try:
    from ulab import numpy as np
except ImportError:
    np = None

_OFFSET = 32768


def about() -> str:
    """Whether there is ulab, and the clock's finest step."""
    steps_us = []
    for _ in range(5):
        began_us = now_us()
        while now_us() == began_us:
            pass
        steps_us.append(diff_us(now_us(), began_us))
    return repr((np is not None, min(steps_us)))


def compare(name: str, times: str) -> str:
    """The time for a value by the kernel and in floats, and how far their results differ, as a share."""
    timer_us = own_us()
    kernel_us = floats_us = 0.0
    for _ in range(int(times)):
        count, kernel, read, floats = globals()[name]()  # afresh, since a kernel may work in place
        taken_us, result = _timed(kernel)
        kernel_us += taken_us - timer_us
        taken_us, wanted = _timed(floats)
        floats_us += taken_us - timer_us
    got = read(result)
    assert len(got) == len(wanted)
    apart = max(abs(got[k] - wanted[k]) for k in range(len(got))) / max(abs(each) for each in wanted)
    return repr((kernel_us / count / int(times), floats_us / count / int(times), apart))


def _timed(call: "Callable[[], Any]") -> "tuple[int, Any]":
    gc.collect()
    began_us = now_us()
    result = call()
    return diff_us(now_us(), began_us), result


def _wave(count: int, size: int, middle: int = 0) -> "list[int]":
    return [middle + round(size * math.sin(k * 0.11 + 1)) for k in range(count)]


def _words(values: "list[int]") -> "array[int]":
    return array("H", [value + _OFFSET for value in values])


def _floats(values: "list[int]", one: int = 1) -> "Any":
    scaled = [value / one for value in values]
    return np.array(scaled) if np else scaled


def _dot(a: "Any", b: "Any") -> "Any":
    if np:
        return np.dot(a, b)
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


def _tabulated(table: "Any", formula: "Callable[[Any, Any], Any]") -> "Job":
    from eupnea.kernels.lookup import tabulate

    out, xs = array("H", range(64)), _floats(list(range(-400, 432, 13)), 100)
    return (
        64,
        lambda: tabulate(out, 0, table.VALUES_Q15, table.REACH, -4.0, 0.13),
        lambda _: [word / 32768 for word in out],
        lambda: formula(np.exp, xs) if np else [formula(math.exp, x) for x in xs],
    )


def sigmoid() -> "Job":
    from fixed_tables import sigmoid as table

    return _tabulated(table, lambda exp, x: 1 / (1 + exp(-x)))


def gaussian() -> "Job":
    from fixed_tables import gaussian as table

    return _tabulated(table, lambda exp, x: exp(x * x * -0.5))


def sugeno() -> "Job":
    from eupnea.kernels.sugeno import ROWS, products

    size = 7
    values, sums = _wave(64 * size, 6000, 7000), array("i", range(ROWS * ROWS))
    words, flat = _words(values + [0] * ((64 + 1) * ROWS - len(values))), _floats(values, 16384)
    rows = [flat[64 * k : 64 * k + 64] for k in range(size)]
    pairs = [(row, other) for row in range(size) for other in range(row + 1)]
    return (
        64 * len(pairs),
        lambda: products(words, 64, sums, size),
        lambda _: [sums[ROWS * row + other] / (1 << 22) for row, other in pairs],
        lambda: [_dot(rows[row], rows[other]) for row, other in pairs],
    )


def curve() -> "Job":
    from eupnea.kernels.curve import weighted_moments

    values, window = _wave(64, 6000, 7000), _wave(64, 9000, 20000)
    words, weights_q15 = _words(values), array("H", window)
    levels, weights, steps = _floats(values, 16384), _floats(window, 32768), _floats(list(range(64)))

    def floats() -> "list[float]":
        turns = weights * steps if np else [weights[k] * k for k in range(64)]
        sums = [np.sum(weights), np.sum(turns)] if np else [sum(weights), sum(turns)]
        return sums + [_dot(turns, steps), _dot(weights, levels), _dot(turns, levels)]

    return (
        64,
        lambda: weighted_moments(weights_q15, words, 0, 64),
        lambda sums: [sums[k] / (4096 if k < 3 else 16384) for k in range(5)],
        floats,
    )


def shape() -> "Job":
    from eupnea.kernels.shape import lagged_products

    values = _wave(503, 1900, 1900)
    words, early, late = _words(values), _floats(values[:500]), _floats(values[3:])
    return (
        500,
        lambda: lagged_products(words, 0, 500, 3),
        lambda parts: [parts[0] * 32768 + parts[1]],
        lambda: [_dot(early, late)],
    )


def regression() -> "Job":
    from eupnea.kernels.regression import FLOW_CHANGE, PRESSURE_CHANGE, TERMS, add_row

    values, sums = _wave(4 * TERMS, 4000, 9000), array("i", bytes(4 * TERMS * TERMS))
    cells = array("i", values)
    # A term's row from its three cells, as the kernel has it
    columns = [_floats(values[term : 3 * TERMS : TERMS]) for term in range(TERMS)]
    changes, means = _floats([4, 0, -4], 8), _floats([1, 2, 1], 8)
    weights = [changes if term in (FLOW_CHANGE, PRESSURE_CHANGE) else means for term in range(TERMS)]
    pairs = [(term, other) for term in range(TERMS) for other in range(TERMS)]

    def floats() -> "Any":
        row = [_dot(columns[term], weights[term]) for term in range(TERMS)]
        if np:
            vector = np.array(row)
            return (vector.reshape((TERMS, 1)) * np.array(row)).flatten()
        return [row[term] * row[other] for term, other in pairs]

    return (
        TERMS,
        lambda: add_row(sums, cells, TERMS),
        lambda _: [sums[TERMS * max(pair) + min(pair)] for pair in pairs],
        floats,
    )


def scan() -> "Job":
    from eupnea.kernels.scan import total

    values = _wave(500, 3000, 1000)
    words, samples, add_up = _words(values), _floats(values), np.sum if np else sum
    return 500, lambda: total(words, 0, 500), lambda result: [result], lambda: [add_up(samples)]


def wave() -> "Job":
    from eupnea.kernels.wave import running_mean

    values = _wave(307, 9000)
    words, samples, window = _words(values), _floats(values), _floats([1] * 8, 8)
    return (
        300,
        lambda: running_mean(words, words, 300, 8),
        lambda _: [word - _OFFSET for word in words[:300]],
        lambda: (
            np.convolve(samples, window)[7:307] if np else [sum(samples[k : k + 8]) / 8 for k in range(300)]
        ),
    )


def band() -> "Job":
    from eupnea.kernels.band import HIGH, LAST, LOW, STATE_WORDS, STEEPEST, ZERO, band_pass

    values, ring, state = _wave(30, 50_000), array("i", range(10)), array("i", bytes(4 * STATE_WORDS))
    frames, samples = array("i", values), [float(value) for value in values]
    state[LAST] = state[HIGH] = state[LOW] = ZERO
    state[STEEPEST] = 1 << 20

    def floats() -> "list[float]":
        points, last, high, low, total = [], 0.0, 0.0, 0.0, 0.0
        for k in range(30):
            high += 2 * (samples[k] - last) - high / 512
            last = samples[k]
            low += 0.5625 * (high - low)
            total += low
            if k % 3 == 2:
                points.append(total)
                total = 0.0
        return points

    return 30, lambda: band_pass(ring, 0, state, frames, 0, 1, 30), lambda _: [p - ZERO for p in ring], floats


def fuzzy() -> "Job":
    from eupnea.kernels.fuzzy import memberships
    from fixed_tables import gaussian as table

    shares, sets = array("H", range(3)), bytes((80, 0, 0, 0, 80, 0, 40, 0, 80, 0, 80, 0))

    def floats() -> "list[float]":
        each = [math.exp(-((5.0 * 0.3125 - mu) ** 2)) for mu in (0.0, 2.5, 5.0)]
        total = sum(each)
        return [membership / total for membership in each]

    return (
        3,
        lambda: memberships(shares, sets, 0, 3, 1280, table.VALUES_Q15),
        lambda _: [share / 32768 for share in shares],
        floats,
    )


def sensors() -> "Job":
    from eupnea.kernels.sensors import CELL_ZERO, CELLS, GAIN_Q14, HELD, NOW, WORD_OFFSET, align

    values, frames, backs_q8 = _wave(11, 9000), array("i", range(10)), array("H", [64] * 10)
    cells, readings = array("i", bytes(4 * CELLS)), [float(value) for value in values]
    for at in range(10):
        cells[at] = values[at + 1] + WORD_OFFSET
    cells[NOW], cells[CELL_ZERO], cells[GAIN_Q14] = values[0] + WORD_OFFSET, 90 + WORD_OFFSET, 20480
    block, first = memoryview(cells)[:HELD], memoryview(array("i", cells))[:HELD]

    def aligned() -> None:
        block[:] = first
        align(frames, 0, 1, cells, backs_q8)

    return (
        10,
        aligned,
        lambda _: [cells[HELD + at] - WORD_OFFSET for at in range(10)],
        lambda: [(readings[k + 1] + 0.25 * (readings[k] - readings[k + 1]) - 90.0) * 1.25 for k in range(10)],
    )
