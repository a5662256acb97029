"""Eupnea's watchdog. Once started it cannot be stopped, so in maintenance a timer feeds it.

It needs nothing of the package `eupnea`, which may be half installed.
"""

import sys

import machine

TIMEOUT_MS = 8000  # about the most that a Pico allows

_dog = machine.WDT(timeout=TIMEOUT_MS)
_timer = machine.Timer(0 if sys.platform == "esp32" else -1)
feed = _dog.feed


def stand_by() -> None:
    _timer.init(period=1000, callback=lambda _: feed())


def watch() -> None:
    """From now on the board resets unless `feed` is called."""
    _timer.deinit()
