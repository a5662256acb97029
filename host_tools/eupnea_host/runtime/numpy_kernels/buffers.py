"""The firmware's buffers as numpy sees them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eupnea.core.compat import ptr16
from eupnea.kernels.scan import OFFSET

Integers = NDArray[Any]

COUNTING = np.arange(2048)
_EVERY_WORD = np.arange(65536, dtype=np.uint16)


def view(words: ptr16) -> Integers:
    """Writing to it changes the buffer."""
    return np.frombuffer(words, np.uint16)


def wide(words: ptr16) -> Integers:
    """A copy in 64 bits."""
    return np.frombuffer(words, words.typecode).astype(np.int64)


def signed(words: ptr16) -> Integers:
    """The values that the words stand for, in 64 bits."""
    values = wide(words)
    values -= OFFSET
    return values


def held(values: Integers) -> Integers:
    """As words, each held within 0 and 65535. On short arrays this is several times quicker than `clip`."""
    return _EVERY_WORD.take(values, mode="clip")


def span(ring: ptr16, first: int, count: int) -> ptr16:
    """A copy, for a `count` up to the ring's size."""
    first %= len(ring)
    stop = first + count if count > 0 else first
    return ring[first:stop] if stop <= len(ring) else ring[first:] + ring[: stop - len(ring)]
