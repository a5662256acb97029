"""Times code on MicroPython."""

import gc
import time

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_TRIALS = 1000
_time: "Any" = time  # MicroPython's have more functions than CPython's
heap: "Any" = gc
_ticks_us = _time.ticks_us
diff_us: "Callable[[int, int], int]" = _time.ticks_diff


def now_us() -> int:
    # QEMU's port may read a millisecond too much just as its tick arrives, but never twice running.
    first: int = _ticks_us()
    second: int = _ticks_us()
    return first if diff_us(second, first) >= 0 else second


def own_us() -> float:
    """What the two readings add to a time, on average."""
    total_us = 0
    for _ in range(_TRIALS):
        began_us = now_us()
        total_us += diff_us(now_us(), began_us)
    return total_us / _TRIALS
