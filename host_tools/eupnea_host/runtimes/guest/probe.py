"""Times the firmware's loop and weighs its heap, on MicroPython. Collection is kept out of the times."""

import gc
import time

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

_ROOM_BYTES = 32768
_gc: "Any" = gc  # MicroPython's have more functions than CPython's
_time: "Any" = time
_state: "dict[str, Any]" = {"worked": False}
_totals = dict.fromkeys(
    ("sample_us", "sample_bytes", "longest_sample_us", "longest_work_us", "breath_us", "heap", "garbage"), 0
)
_breaths_us: "list[int]" = []


def start(channels: str, params: str) -> str:
    gc.collect()
    _state["empty"] = _gc.mem_alloc()
    from board import Board

    from eupnea import startup

    class Counted(Board):
        def write(self, data: bytearray, first: int, count: int) -> int:
            return count

    _state["board"] = board = Counted(tuple(channels.split(",")), bytes.fromhex(params) if params else None)
    _state["loop"] = startup.start(board)
    return ""


def feed(frames: str) -> str:
    board, loop = _state["board"], _state["loop"]
    sample = loop.sample  # binding a method allocates
    count = board.load(bytes.fromhex(frames))
    before = _gc.mem_alloc()
    for _ in range(count):
        board.pass_time(1)
        while True:  # as `Loop.step` does, until only the analyses are left
            taken_us = _time_us(sample)
            if not _state["worked"]:
                break
            _totals["sample_us"] += taken_us
            _totals["longest_sample_us"] = max(_totals["longest_sample_us"], taken_us)
    _totals["sample_bytes"] += abs(_gc.mem_alloc() - before)
    rows = loop.monitor.rows
    while True:
        # A board collects when its heap is full. Doing so just before keeps that out of the slice.
        if _gc.mem_free() < _ROOM_BYTES or not _totals["heap"]:
            gc.collect()
            _totals["heap"] = max(_totals["heap"], _gc.mem_alloc() - _state["empty"])
        waiting = rows.waiting
        before = _gc.mem_alloc()
        taken_us = _time_us(rows.work)
        if not _state["worked"]:
            return ""
        _totals["garbage"] = max(_totals["garbage"], _gc.mem_alloc() - before)
        _totals["longest_work_us"] = max(_totals["longest_work_us"], taken_us)
        _totals["breath_us"] += taken_us
        if rows.waiting < waiting:
            _breaths_us.append(_totals["breath_us"])
            _totals["breath_us"] = 0


def report() -> str:
    return repr((_totals, _breaths_us))


def _time_us(function: "Any") -> int:
    # QEMU's port may misread by a millisecond as its tick arrives, so a time is the middle one of three.
    ticks_us, diff = _time.ticks_us, _time.ticks_diff
    origin = ticks_us()
    a, b, c = ticks_us(), ticks_us(), ticks_us()
    worked = function()
    x, y, z = ticks_us(), ticks_us(), ticks_us()
    _state["worked"] = worked
    began_us = _middle(diff(a, origin), diff(b, origin), diff(c, origin))
    return _middle(diff(x, origin), diff(y, origin), diff(z, origin)) - began_us


def _middle(a: int, b: int, c: int) -> int:
    return a + b + c - min(a, b, c) - max(a, b, c)
