"""Collects garbage between two slices, keeps the allocator's searches short, and unloads modules.

Nothing here compares two addresses for their order: an ESP32's heap is in several areas, and grows.
"""

import gc
import sys

from eupnea.core.compat import const

HAS_HEAP = sys.implementation.name == "micropython"
BLOCK_BYTES = 32 if sys.maxsize >> 31 else 16
_SLICE_BYTES = const(16_000)  # what one slice allocates, and what lies in holes too narrow for it
_LEAST_BYTES = const(6000)  # between two collections, however full the heap is
_MOST_BYTES = const(80_000)  # and however empty, since more garbage makes a longer collection
_NEAR_BYTES = const(2048)
_WIDE_BLOCKS = const(100)  # no hole among the code is so wide
_BATCH_BLOCKS = const(20)
_BATCH_SLACK = const(4)  # blocks, for what makes a batch
_STEP_BLOCKS = const(700)

_room_bytes = _MOST_BYTES
_filled_bytes = 0
_code_holes_bytes = 0  # as first found, before any lasting float had divided the rest


def measure_room() -> None:
    """Once a monitor has been made."""
    global _room_bytes, _filled_bytes, _code_holes_bytes
    if HAS_HEAP:
        _filled_bytes = _code_holes_bytes = 0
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
    global _filled_bytes, _code_holes_bytes
    batch_bytes = (_BATCH_BLOCKS + _BATCH_SLACK) * BLOCK_BYTES
    address = in_a_row = 0
    for _ in range(_STEP_BLOCKS // _BATCH_BLOCKS):
        all(zip(range(_BATCH_BLOCKS)))  # a block each, in a third of the time that a loop takes
        before, address = address, id((address,))
        in_a_row = in_a_row + _BATCH_BLOCKS if 0 < address - before <= batch_bytes else 0
        _filled_bytes += batch_bytes
        if in_a_row >= _WIDE_BLOCKS or _filled_bytes >= _code_holes_bytes > 0:
            _code_holes_bytes = _code_holes_bytes or _filled_bytes
            return True
    return False


def unload(name: str) -> None:
    """Take back the heap of a module that is read only at the start.

    It must have been imported inside a function, or its importer still holds it.
    """
    if HAS_HEAP and name in sys.modules:
        del sys.modules[name]
        package, module = name.rsplit(".", 1)
        if hasattr(sys.modules[package], module):  # not if its import failed
            delattr(sys.modules[package], module)
