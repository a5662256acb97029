"""Loads the firmware so that its heap stays in large pieces."""

import gc
import sys

from eupnea.core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from eupnea.core.interfaces import Board
    from eupnea.loop import Loop

_COLLECT_EVERY_BYTES = const(8192)  # each takes a Pico 20 ms, and more of them leave the heap no tidier
HAS_HEAP = sys.implementation.name == "micropython"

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


def unload(name: str) -> None:
    """Take back the heap of a module that is read only at the start.

    It must have been imported inside a function, or its importer still holds it.
    """
    if HAS_HEAP and name in sys.modules:
        del sys.modules[name]
        package, module = name.rsplit(".", 1)
        if hasattr(sys.modules[package], module):  # not if its import failed
            delattr(sys.modules[package], module)
