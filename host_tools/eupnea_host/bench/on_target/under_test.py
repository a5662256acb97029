"""Starts the firmware that the benchmark measures, on a board whose sensors are played back."""

import gc
import json

from eupnea_host.bench.on_target import player
from eupnea_host.bench.on_target.stopwatch import heap

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

board: "Any" = None
loop: "Any" = None
empty_bytes = 0  # of the heap, with all but the firmware loaded
first_index = 0
_wiring: "Any" = None
_params: "bytes | None" = None


def load(module: str) -> str:
    __import__(module)
    return ""


def prepare(plan: str, params: str) -> str:
    """Apart from `start`, or this long request would leave holes in the heap below the firmware."""
    global board, _wiring, _params
    wanted = json.loads(bytes.fromhex(plan))
    _wiring, _params = wanted.get("wiring"), bytes.fromhex(params) or None
    if _wiring:
        from eupnea_host.bench.on_target import playback_platform

        playback_platform.stand_in(dict(wanted["lanes"]))
        player.start(wanted["words"], wanted["records"], playback_platform.take_record)
        return ""
    from eupnea_host.bench.on_target import playback_board

    channels, span_us = tuple(wanted["channels"]), wanted["longest_span_us"]
    if span_us:
        board = playback_board.PolledBoard(channels, _params, span_us)
    else:
        board = playback_board.Board(channels, _params)
    player.start(len(channels), wanted["records"], board.take_record)
    return ""


def start(first: str) -> str:
    global board, loop, empty_bytes, first_index
    gc.collect()
    empty_bytes = heap.mem_alloc()
    from eupnea import startup

    if _wiring:
        board = startup.wire(_wiring)
        board.read_params = lambda: _params
    first_index = int(first)
    loop = startup.start(board, first_index)
    collect()
    return ""


def collect() -> None:
    """As the firmware does."""
    loop.measure_heap()
    loop.has_allocated = loop.is_idle = False
    while loop.fills_left:
        loop.step()


def run(periods: str) -> str:
    """With no time charged for the work."""
    step, next_period = loop.step, player.next_period
    for _ in range(int(periods)):
        next_period()
        while step():
            pass
    return ""


def heap_bytes() -> int:
    """The firmware's, code included."""
    gc.collect()
    return int(heap.mem_alloc() - empty_bytes)
