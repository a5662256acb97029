"""Restarts the bridge's firmware as if it had been running for a long time."""

from eupnea import startup
from eupnea_host.runtime.on_target import replay


def start_at(index):
    replay._loop = None
    replay._loop = startup.start(replay._board, int(index))
