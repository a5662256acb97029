"""Pulls the virtual sensors' plugs, and weighs the heap."""

import gc

from eupnea_host.board.virtual.on_target.hardware import chip

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

_heap: "Any" = gc  # MicroPython's has more than CPython's


def set_fault(channel: str, fault: str) -> str:
    for model in chip.state.models:
        if channel in model.part["channels"]:
            model.set_fault(fault)
    return ""


def heap_bytes() -> int:
    """The models' too."""
    gc.collect()
    return int(_heap.mem_alloc())
