"""Runs the sample path with the heap locked, so that any allocation raises MemoryError."""

import gc

import micropython

from eupnea import startup
from eupnea_host.runtime.on_target.board import Board


class DiscardingBoard(Board):
    def write(self, data, first, count):
        return count if self.host_is_reading else 0


def start(channels, first_index):
    global board, loop
    board = loop = None  # a small heap cannot hold two
    board = DiscardingBoard(tuple(channels.split(",")))
    loop = startup.start(board, int(first_index))
    loop.analyse = bool


def feed(frames, host_is_reading):
    count = board.load(bytes.fromhex(frames))
    board.host_is_reading = bool(host_is_reading)
    before = gc.mem_alloc()
    micropython.heap_lock()
    try:
        for _ in range(count):
            board.pass_time(1)
            while loop.step():
                pass
    finally:
        micropython.heap_unlock()
    return gc.mem_alloc() - before


def allocate():
    micropython.heap_lock()
    try:
        return [1.5] * 100
    except MemoryError:
        return "refused"
    finally:
        micropython.heap_unlock()


def breaths():
    return loop.monitor.breaths
