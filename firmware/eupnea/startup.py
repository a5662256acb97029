"""Loads the firmware so that its heap stays in large pieces."""

import gc

from eupnea.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from eupnea.interfaces import Board
    from eupnea.loop import Loop

_COLLECT_EVERY_BYTES = const(1024)


def start(board: "Board", first_index: int = 0) -> "Loop":
    """Collect often while importing, or code lies scattered among garbage and no ring fits between."""
    threshold = getattr(gc, "threshold", lambda _: None)  # CPython has none
    threshold(_COLLECT_EVERY_BYTES)
    try:
        from eupnea import loop

        return loop.Loop(board, first_index)
    finally:
        threshold(-1)
