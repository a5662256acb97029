"""Restarts the bridge's firmware as if it had been running for a long time."""

import bridge

from eupnea import startup


def start_at(index):
    bridge._loop = None
    bridge._loop = startup.start(bridge._board, int(index))
