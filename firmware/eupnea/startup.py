"""Loads the firmware so that its heap stays in large pieces."""

import gc
import sys

from eupnea.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from eupnea.interfaces import Board
    from eupnea.loop import Loop

_COLLECT_EVERY_BYTES = const(1024)
_PLUGS = const(144)  # a few more than the blocks that loading leaves free among the code

_plugs: object = None
_threshold = getattr(gc, "threshold", lambda _: None)  # CPython has none


def wire(wiring: "dict[str, Any]") -> "Board":
    """A board with these sensors, for `start`."""
    _threshold(_COLLECT_EVERY_BYTES)
    try:
        from eupnea.device import assembly
        from eupnea.modules import unload

        board = assembly.assemble(wiring)
        unload("eupnea.device.assembly")
    finally:
        _threshold(-1)
    return board


def start(board: "Board", first_index: int = 0) -> "Loop":
    """Collect often while importing, or code lies scattered among garbage and no ring fits between."""
    global _plugs
    _plugs = None
    _threshold(_COLLECT_EVERY_BYTES)
    try:
        from eupnea import loop

        started = loop.Loop(board, first_index)
    except Exception:
        bedside = getattr(board, "bedside", None)
        if bedside:
            bedside.panel.show(True, True)  # silence would pass for a healthy patient
        raise
    finally:
        _threshold(-1)
    if sys.implementation.name == "micropython":
        # Every allocation searches from the lowest free block. One hole too small for it, early in the
        # heap, makes it pass over all the code: up to 50,000 instructions, and a call's frame is one too.
        gc.collect()
        for _ in range(_PLUGS):
            _plugs = (_plugs,)
    return started
