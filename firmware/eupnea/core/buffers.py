"""The monitor's large buffers. A restart hands them on, since a heap in use has no such pieces to give."""

import gc
from array import array

from eupnea.core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_MONITOR_BYTES = const(90_000)  # at most, of all that is made and loaded for one
_BUILDING_BYTES = const(24_000)  # the code that makes it, and room to load that

spare: "list[Any]" = []  # empty but in a restart


def reserve() -> "list[None]":
    """Holds the heap that a monitor will take, if that is in one piece, until it is cleared."""
    try:
        return [None] * (min(_MONITOR_BYTES, getattr(gc, "mem_free", int)() - _BUILDING_BYTES) // 4)
    except MemoryError:
        return []


def reused(empty: object, count: int) -> "Any":
    """A spare one of this kind and length, or None."""
    for k, each in enumerate(spare):
        if len(each) == count and repr(each[:0]) == repr(empty):
            return spare.pop(k)
    return None


def filled(code: str, count: int, value: int = 0) -> "array[int]":
    # A range gives its length, so a new one is made in one piece.
    words: array[int] = reused(array(code), count) or array(code, range(count))
    view = memoryview(words)
    words[0] = value
    done = 1
    while done < count:  # by doubling, since samples wait meanwhile
        more = min(done, count - done)
        view[done : done + more] = view[:more]
        done += more
    return words
