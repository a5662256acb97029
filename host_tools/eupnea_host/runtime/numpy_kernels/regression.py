"""The numpy version of the kernel that gathers the regression of lung mechanics."""

import numpy as np

from eupnea.core.compat import ptr32
from eupnea.kernels.regression import FLOW_CHANGE, PRESSURE_CHANGE, TERMS
from eupnea.kernels.scan import OFFSET
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel

_CELLS = 3
_WEIGHTS = np.tile([[1], [2], [1]], TERMS)  # eq. 13
_WEIGHTS[:, [FLOW_CHANGE, PRESSURE_CHANGE]] = [[4], [0], [-4]]
_LOWER = np.tri(TERMS, dtype=np.int32)


@replaces_kernel(0x4B5900E6)
def add_row(sums: ptr32, cells: ptr32, terms: int) -> int:
    is_full = False
    if terms:
        table = np.frombuffer(cells, np.int32).reshape(-1, TERMS)
        total = np.add.reduce(table[:_CELLS] * _WEIGHTS)[:terms]
        row = table[_CELLS, :terms]
        row[:] = (((total + (4 + (OFFSET << 3))) >> 3) & 65535) - OFFSET
        square = np.frombuffer(sums, np.int32).reshape(TERMS, TERMS)[:terms, :terms]
        square += row[:, None] * row * _LOWER[:terms, :terms]
        squares = sums[: (TERMS + 1) * terms : TERMS + 1]
        is_full = max(squares) >> 28 == 7 and any(
            value and each >> 28 == 7 for value, each in zip(row.tolist(), squares, strict=True)
        )
    cells[TERMS : _CELLS * TERMS] = cells[: (_CELLS - 1) * TERMS]
    return int(is_full)
