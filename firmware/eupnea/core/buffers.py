"""The monitor's large buffers. A restart hands them on, since a heap in use has no such pieces to give."""

import gc
from array import array

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.heap import BLOCK_BYTES, HAS_HEAP

if TYPE_CHECKING:
    from typing import Any

_MONITOR_BYTES = const(135_000)  # at most, of all that is made and loaded for one
_BUILDING_BYTES = const(27_000)  # the code that makes it, and room to load that
_SHORT_SCRATCH = const(975)  # words, for M3's rows
_LONG_SCRATCH = const(324)  # for the mechanics' sums

_scratch: "dict[str, array[int]]" = {}
_in_use: "list[Any]" = []
_spare: "list[Any]" = []  # empty but in a restart


def reserve() -> "list[None]":
    """Holds the heap that a monitor will take, if that is in one piece, until it is cleared."""
    _in_use.clear()
    if BLOCK_BYTES > 16:  # a desktop's port, which needs the room to compile its source
        return []
    try:
        return [None] * (min(_MONITOR_BYTES, getattr(gc, "mem_free", int)() - _BUILDING_BYTES) // 4)
    except MemoryError:
        return []


def hand_on() -> None:
    """The monitor has finished with its buffers. The next has the same stages, and takes them all."""
    _spare[:] = _in_use
    _in_use.clear()


def filled(code: str, count: int, value: int = 0) -> "array[int]":
    """For a constructor."""
    # A range gives its length, so a new one is made in one piece.
    words: array[int] = _kept(_reused(array(code), count) or array(code, range(count)))
    view = memoryview(words)
    words[0] = value
    done = 1
    while done < count:  # by doubling, since samples wait meanwhile
        more = min(done, count - done)
        view[done : done + more] = view[:more]
        done += more
    return words


def scratch(code: str) -> "array[int]":
    """For a constructor. On a board all share it: "H" lasts for one step, and "i" for one analysis."""
    if not (HAS_HEAP and code in _scratch):
        _scratch[code] = array(code, range(_SHORT_SCRATCH if code == "H" else _LONG_SCRATCH))
    return _scratch[code]


def places(count: int) -> "list[Any]":
    """A list, with anything in it."""
    items: list[Any] = _kept(_reused([], count) or [0] * count)
    return items


def bequeath(name: str, constants: object) -> None:
    """What a constructor made of the parameters, which a restart does not change."""
    _kept((name, constants))


def inherited(name: str) -> "Any":
    """What the last monitor bequeathed, or else None."""
    for k, each in enumerate(_spare):
        if isinstance(each, tuple) and each[0] == name:
            return _spare.pop(k)[1]
    return None


def _kept(buffer: object) -> "Any":
    if HAS_HEAP:  # a desktop makes many monitors, and restarts none
        _in_use.append(buffer)
    return buffer


def _reused(empty: object, count: int) -> "Any":
    """A spare one of this kind and length, or None."""
    for k, each in enumerate(_spare):
        if len(each) == count and repr(each[:0]) == repr(empty):
            return _spare.pop(k)
    return None
