"""Collects garbage between two slices, keeps the allocator's searches short, and unloads modules.

Nothing here compares two addresses for their order: an ESP32's heap is in several areas, and grows.
"""

import gc
import sys

from eupnea.core.compat import const

HAS_HEAP = sys.implementation.name == "micropython"
BLOCK_BYTES = 32 if sys.maxsize >> 31 else 16
_SLICE_BYTES = const(20_000)  # what one slice allocates, and what lies in holes too narrow for it
_LEAST_BYTES = const(6000)  # between two collections, however full the heap is
_MOST_BYTES = const(80_000)  # and however empty, since more garbage makes a longer collection
_NEAR_BYTES = const(2048)
_WIDE_BLOCKS = const(100)  # no hole among the code is so wide
_STEP_BLOCKS = const(400)

_room_bytes = _MOST_BYTES
_filled_bytes = 0


def measure_room() -> None:
    """Once the firmware is loaded."""
    global _room_bytes
    if HAS_HEAP:
        gc.collect()
        _room_bytes = min(_MOST_BYTES, gc.mem_free() - _SLICE_BYTES)  # type: ignore[attr-defined]


def collect_if_due() -> bool:
    """True if it may have. `gc.mem_free` takes as long as a slice, but the allocator keeps its own count.

    That cannot be read, only given a threshold at which the next allocation collects.
    """
    global _filled_bytes
    if not HAS_HEAP:
        return False
    before = id((_room_bytes,))
    gc.threshold(max(_room_bytes, _filled_bytes + _LEAST_BYTES))  # type: ignore[attr-defined]
    moved = id((before,)) - before
    gc.threshold(-1)  # type: ignore[attr-defined]
    if 0 < moved < _NEAR_BYTES:
        return False
    _filled_bytes = 0
    return True


def fill_holes() -> bool:
    """Fill some of the narrow ones with garbage. True once it has come to a wide one.

    The allocator searches from the first free block, and a large function's frame is an allocation too.
    One hole among the code would make each call pass over all the rest: up to 40,000 instructions.
    """
    global _filled_bytes
    address, block_bytes, last = 0, BLOCK_BYTES, _WIDE_BLOCKS
    for filled in range(_STEP_BLOCKS):
        following, address = address + block_bytes, id((address,))
        if address != following:
            last = filled + _WIDE_BLOCKS
        elif filled == last:
            break
    _filled_bytes += filled * block_bytes
    return filled == last


def unload(name: str) -> None:
    """Take back the heap of a module that is read only at the start.

    It must have been imported inside a function, or its importer still holds it.
    """
    if HAS_HEAP and name in sys.modules:
        del sys.modules[name]
        package, module = name.rsplit(".", 1)
        if hasattr(sys.modules[package], module):  # not if its import failed
            delattr(sys.modules[package], module)
