"""Loads the firmware so that its heap stays in large pieces, and keeps the allocator near them."""

import gc
import sys

from eupnea.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from eupnea.interfaces import Board
    from eupnea.loop import Loop

_COLLECT_EVERY_BYTES = const(8192)  # each takes a Pico 20 ms, and more of them leave the heap no tidier
_WIDE_WORDS = const(100)  # no hole among the code is so wide
_SLICE_BYTES = const(16_000)  # what one slice allocates, and what lies in holes too narrow for it
_LEAST_BYTES = const(6000)  # between two collections, however full the heap is
_HAS_HEAP = sys.implementation.name == "micropython"

_crowded_at = 0  # the address beyond which a slice might run out
_passed_to = 0  # an address. A free block below it means that there has been a collection.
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
    global _passed_to, _crowded_at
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
    gc.collect()
    _passed_to = sys.maxsize
    pass_holes()
    _crowded_at = _passed_to + getattr(gc, "mem_free", int)() - _SLICE_BYTES
    return started


def pass_holes() -> bool:
    """After a collection, fill the heap's narrow holes with garbage. True if it is time for another.

    The allocator searches from the lowest free block, and a large function's frame is an allocation too.
    One hole among the code would make each call pass over all the rest: up to 40,000 instructions.
    """
    global _passed_to
    if not _HAS_HEAP:
        return False
    address = id((_passed_to,))
    if address < _passed_to:
        wide = id((address,) * _WIDE_WORDS)
        while address < wide:
            before, address = address, id((address,))
            if address < before:  # the heap was full, and has been collected again
                break
        _passed_to = address
    return address > _crowded_at and address > _passed_to + _LEAST_BYTES


def unload(name: str) -> None:
    """Take back the heap of a module that is read only at the start.

    It must have been imported inside a function, or its importer still holds it.
    """
    if _HAS_HEAP and name in sys.modules:
        del sys.modules[name]
        package, module = name.rsplit(".", 1)
        if hasattr(sys.modules[package], module):  # not if its import failed
            delattr(sys.modules[package], module)
