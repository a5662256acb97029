"""Loads the firmware so that its heap stays in large pieces."""

import gc

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.heap import unload

if TYPE_CHECKING:
    from typing import Any

    from eupnea.core.interfaces import Board
    from eupnea.loop import Loop

_COLLECT_EVERY_BYTES = const(4096)  # each takes a Pico 20 ms

_threshold = getattr(gc, "threshold", lambda _: None)  # CPython has none


def wire(wiring: "dict[str, Any]") -> "Board":
    """A board with these sensors, for `start`."""
    _threshold(_COLLECT_EVERY_BYTES)
    try:
        from eupnea.device import assembly

        board = assembly.assemble(wiring)
        unload("eupnea.device.assembly")
    finally:
        _threshold(-1)
    return board


def start(board: "Board", first_index: int = 0) -> "Loop":
    """Collect often while importing, or code lies scattered among garbage and no ring fits between."""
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
    started.begin()
    return started
