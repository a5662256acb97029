"""Runs the sample path with the heap locked, so that any allocation raises MemoryError."""

import micropython

from eupnea import startup
from eupnea_host.runtime.on_target.board import Board


class DiscardingBoard(Board):
    def write(self, data, first, count):
        return count if self.host_is_reading else 0


def _fail():
    """The loop catches whatever its work raises, and would go on as if nothing had been allocated."""
    raise MemoryError


def start(channels, first_index):
    global board, loop
    board = loop = None  # a small heap cannot hold two
    board = DiscardingBoard(tuple(channels.split(",")))
    loop = startup.start(board, int(first_index))
    loop.analyse = bool
    loop.monitor.give_up_block = _fail
    loop.step()  # the first binds the board's methods


def feed(frames, host_is_reading):
    count = board.load(bytes.fromhex(frames))
    board.host_is_reading = bool(host_is_reading)
    micropython.heap_lock()
    try:
        for _ in range(count):
            board.pass_time(1)
            while loop.step():
                pass
    finally:
        micropython.heap_unlock()


def plant_allocation():
    """Deep in the path, and only as a breath ends."""
    loop.monitor.rows.add = lambda breath: [breath] * 100


def breaths():
    return loop.monitor.breaths
