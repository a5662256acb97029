"""Loads the firmware so that its heap stays in large pieces."""

import gc
import sys

from eupnea.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from eupnea.interfaces import Board
    from eupnea.loop import Loop

_COLLECT_EVERY_BYTES = const(1024)
_PLUGS = const(144)  # a few more than the blocks that loading leaves free among the code

_plugs: object = None


def start(board: "Board", first_index: int = 0) -> "Loop":
    """Collect often while importing, or code lies scattered among garbage and no ring fits between."""
    global _plugs
    _plugs = None
    threshold = getattr(gc, "threshold", lambda _: None)  # CPython has none
    threshold(_COLLECT_EVERY_BYTES)
    try:
        from eupnea import loop

        started = loop.Loop(board, first_index)
    finally:
        threshold(-1)
    if sys.implementation.name == "micropython":
        # Every allocation searches from the lowest free block. One hole too small for it, early in the
        # heap, makes it pass over all the code: up to 50,000 instructions, and a call's frame is one too.
        gc.collect()
        for _ in range(_PLUGS):
            _plugs = (_plugs,)
    return started
