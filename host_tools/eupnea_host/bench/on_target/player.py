"""The benchmark's clock, and its playback: a record of the sensors for each period, played in a loop.

The playback lies outside the heap, and playing it allocates nothing.
"""

import io
from array import array

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from eupnea.core.compat import micropython, ptr32

PERIOD_US = 10_000
TICKS_MASK = 0x3FFFFFFF

periods = wraps = 0
into_period_us = 0
_ticks_us = TICKS_MASK - 1_000_000  # so that every run crosses a wrap
_record = array("i")
_records = 0
_file: "Any" = None
_in_memory: "Any" = None
_on_record: "Callable[[array[int]], object]"


@micropython.viper
def copy(target: ptr32, at: int, source: ptr32, first: int, count: int) -> int:
    for k in range(count):
        target[at + k] = source[first + k]
    return count


def start(words: int, records: int, on_record: "Callable[[array[int]], object]") -> None:
    """With no records there is no file, and the playback comes in pieces."""
    global _record, _records, _file, _in_memory, _on_record
    _record, _records, _on_record = array("i", bytes(4 * words)), records, on_record
    if records:
        _file = open(__file__[: __file__.rfind("/") + 1] + "playback", "rb")  # noqa: SIM115 (kept to the end)
        _in_memory = getattr(_file, "data", None)


def take_piece(records: str) -> str:
    global _file
    _file = io.BytesIO(bytes.fromhex(records))
    return ""


def ticks_us() -> int:
    return _ticks_us


def pass_time(time_us: int) -> None:
    global _ticks_us, wraps, into_period_us
    _ticks_us += time_us - TICKS_MASK - 1  # in this order it stays a small integer
    if _ticks_us < 0:
        _ticks_us = _ticks_us + TICKS_MASK + 1
    else:
        wraps += 1
    into_period_us += time_us
    while into_period_us >= PERIOD_US:
        into_period_us -= PERIOD_US
        _play()


def next_period() -> None:
    pass_time(PERIOD_US - into_period_us)


def _play() -> None:
    global periods
    if _in_memory:
        copy(_record, 0, _in_memory, periods % _records * len(_record), len(_record))
    elif not _file.readinto(_record):
        _file.seek(0)
        _file.readinto(_record)
    periods += 1
    _on_record(_record)
