"""Restarts the bridge's firmware as if it had been running for a long time."""

import bridge

from eupnea.loop import Loop


def start_at(index):
    bridge._loop = Loop(bridge._board, int(index))
