"""Drives the firmware's loop on a board with no wires, one request at a time."""

import gc
import sys

from eupnea import startup
from eupnea.core.channels import BLOCK_FRAMES
from eupnea.core.compat import TYPE_CHECKING
from eupnea_host.runtime.on_target.board import Board

if TYPE_CHECKING:
    from typing import Any

    from eupnea.loop import Loop

_PIECE_BYTES = 200
_KEEPS_A_CLOCK = sys.implementation.name == "micropython"
# A small heap ends up in pieces too short for a long request or answer.
_SMALL_HEAP = hasattr(gc, "mem_free") and gc.mem_free() < 250_000

_board: Board
_loop: "Loop"
_unread = 0  # frames since the last whole block


def has_small_heap() -> str:
    return "y" * _SMALL_HEAP


def start(channels: str, params: str, sends_samples: str) -> str:
    global _board, _loop, _unread
    _unread = 0
    if "_loop" in globals():  # a small heap cannot hold two, and a stale pointer would keep this one
        _loop.monitor.release()
        del _loop
    _board = Board(tuple(channels.split(",")), bytes.fromhex(params) if params else None)
    _loop = startup.start(_board)
    _loop.link.sends_samples = bool(sends_samples)
    return more()


def store_gain(bit: str, gain: str) -> str:
    """As a wired board does with a belt's calibration."""
    _loop.monitor.parts["belt_volumes"].store_gain(int(bit), float(gain))
    return ""


def restore(pairs: str) -> str:
    """What a recorded board had learned, as NAME=NUMBER with commas between."""
    _loop.monitor.restore(_state(pairs))
    return ""


def restore_chest(pairs: str) -> str:
    """The same for the belts alone, which may be given in mid-run."""
    belts, state = _loop.monitor.parts["belt_finder"], _state(pairs)
    belts.chest.restore(state)
    belts.restore(state)
    return ""


def _state(pairs: str) -> "dict[str, int]":
    return {pair.split("=")[0]: int(pair.split("=")[1]) for pair in pairs.split(",")}


def feed(frames: str, host_is_reading: str) -> str:
    global _unread
    _board.host_is_reading = bool(host_is_reading)
    left = _board.load(bytes.fromhex(frames))
    while left:
        periods = min(left, BLOCK_FRAMES)
        left -= periods
        if _KEEPS_A_CLOCK or _unread or periods < BLOCK_FRAMES:
            _board.pass_time(periods)
            _unread = (_unread + periods) % BLOCK_FRAMES
        else:  # a desk has no need to go through a board's clock, a frame at a time
            _loop.read_block(periods)
        while _loop.step():
            pass
    return more()


def finish() -> str:
    _loop.finish(_unread)
    return more()


def running_stages() -> "dict[str, Any]":
    """For a host that runs the firmware in its own process."""
    return _loop.monitor.parts


def more() -> str:
    """What the board has sent, with a plus after it if there may be more."""
    if not _SMALL_HEAP:
        return _board.collect().hex()
    piece = _board.collect_at_most(_PIECE_BYTES)
    # MicroPython 1.24 gives bytes as the hex of none.
    return (piece.hex() or "") + "+" * (len(piece) == _PIECE_BYTES)
