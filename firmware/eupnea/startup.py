"""Loads the firmware so that its heap stays in large pieces."""

import gc
import sys

from eupnea.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from eupnea.interfaces import Board
    from eupnea.loop import Loop

_COLLECT_EVERY_BYTES = const(1024)
# Read while the loop is made, and imported only inside functions, so that nothing holds on to them.
_NEEDED_ONCE = ("eupnea.params", "eupnea.belts.stored", "fixed_tables.m3_prior")


def start(board: "Board", first_index: int = 0) -> "Loop":
    """Collect often while importing, or code lies scattered among garbage and no ring fits between."""
    threshold = getattr(gc, "threshold", lambda _: None)  # CPython has none
    threshold(_COLLECT_EVERY_BYTES)
    try:
        from eupnea import loop

        return loop.Loop(board, first_index)
    finally:
        threshold(-1)
        if sys.implementation.name == "micropython":
            for name in _NEEDED_ONCE:
                _unload(name)


def _unload(name: str) -> None:
    if sys.modules.pop(name, None):
        package, module = name.rsplit(".", 1)
        delattr(sys.modules[package], module)
