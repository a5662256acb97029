"""The monitor's large buffers. A restart hands them on, since a heap in use has no such pieces to give."""

from array import array

from eupnea.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

spare: "list[Any]" = []  # empty but in a restart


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
