"""numpy versions of the kernels that fit M3."""

import numpy as np

from eupnea.core.compat import ptr16, ptr32
from eupnea.kernels.curve import STEPS
from eupnea.kernels.scan import OFFSET
from eupnea.kernels.sugeno import ROWS
from eupnea_host.runtime.numpy_kernels.buffers import COUNTING, held, view
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel

_STEPS = COUNTING[:STEPS]
_OFFSET = np.array(OFFSET, dtype=np.int32)  # taking it from words widens them
_RULE_OF_EDGE = np.array([0, 1, 1, 2])


@replaces_kernel(0x3C87A25F)
def ramp(rows: ptr16, at: int, alone: int, value_q20: int, step_q20: int) -> object:
    words = view(rows)
    line = _STEPS * step_q20
    if alone:
        line += value_q20 + 64 + (OFFSET << 7)
        line >>= 7
    else:
        line += value_q20 + 256
        line >>= 9
        if max(abs(line.item(0)), abs(line.item(-1))) > 65535:
            line = np.minimum(np.maximum(line, -65535), 65535)
        line *= words[at - STEPS : at] - _OFFSET
        line += 1024 + (OFFSET << 11)
        line >>= 11
    words[at : at + STEPS] = held(line)
    return None


@replaces_kernel(0x2AFCA54F)
def blend(rows: ptr16, target: ptr16) -> object:
    table = view(rows).reshape(ROWS, STEPS)
    given = table[2::2].astype(np.int64)
    lines, edges = given[:3], given[3:]
    shares = edges[:3].copy()
    shares[1] = (edges[1] * edges[2] + 16384) >> 15
    firing = shares[0] + shares[1] + edges[3] + 1
    shares <<= 14
    shares += firing >> 1
    shares //= firing
    shares[2] = 16384 - shares[0] - shares[1]
    table[1:7:2] = shares + OFFSET
    fitted = np.add.reduce(shares * lines)
    table[0] = held(view(target) - ((fitted + (4096 - (65536 << 13))) >> 13))
    lines -= (fitted + 8192) >> 14
    pulls = (shares.take(_RULE_OF_EDGE, 0) * (32768 - edges) + 16384) >> 15
    pulls *= lines.take(_RULE_OF_EDGE, 0)
    pulls += 4096 + (OFFSET << 13)
    table[7::2] = held(pulls >> 13)
    return None


@replaces_kernel(0x641315CF)
def products(rows: ptr16, i: int, sums_q22: ptr32, size: int) -> object:
    values = view(rows).reshape(ROWS, STEPS)[:size, :i] - _OFFSET
    terms = values[:, None] * values
    terms += 32
    terms >>= 6
    np.frombuffer(sums_q22, np.int32).reshape(ROWS, ROWS)[:size, :size] = np.einsum("abk->ab", terms)
    return None
