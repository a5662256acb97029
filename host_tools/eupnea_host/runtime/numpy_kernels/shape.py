"""numpy versions of the kernels for a capnogram's shape."""

import numpy as np

from eupnea.core.compat import ptr16
from eupnea.kernels.scan import OFFSET
from eupnea_host.runtime.numpy_kernels.buffers import signed, span, view
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel


@replaces_kernel(0xA610DA26)
def lagged_products(ring: ptr16, first: int, count: int, lag: int) -> object:
    a, b = signed(span(ring, first, count)), signed(span(ring, first + lag, count))
    return divmod(int(a.dot(b)), 32768)


@replaces_kernel(0xB755AD67)
def longest_hold(ring: ptr16, first: int, count: int, lowest: int, highest: int) -> int:
    if count <= 0:
        return 0
    words = view(span(ring, first, count))
    is_edge = np.ones(count + 1, dtype=bool)
    is_edge[1:-1] = words[1:] != words[:-1]
    (edges,) = is_edge.nonzero()
    levels = words[edges[:-1]].astype(np.int64)
    runs = ((edges[1:] - edges[:-1]) << 16) + levels
    return int(runs[(levels >= lowest + OFFSET) & (levels <= highest + OFFSET)].max(initial=0))
