"""Eupnea's watchdog. Once started it cannot be stopped, so in maintenance a timer feeds it.

It needs nothing of the package `eupnea`, which may be half installed.
"""

import sys
import time

import machine

TIMEOUT_MS = 8000  # about the most that a Pico allows


def _rp2_reset() -> str:
    """The port calls every reset but power-on the watchdog's, since `machine.reset` is made with it too."""
    if time.ticks_ms() > 1000:  # type: ignore[attr-defined]
        return "soft"  # any other starts the clock again, and boot.py follows at once
    registers = 0x400D8000 if "RP2350" in sys.implementation._machine else 0x40058000
    reason, scratch4 = machine.mem32[registers + 0x08], machine.mem32[registers + 0x1C]
    # The SDK leaves this mark when a watchdog is started, and clears it for a reset that is meant.
    return "power_on" if not reason else "watchdog" if reason & 1 and scratch4 == 0x6AB73121 else "hard"


rp2_reset = _rp2_reset() if sys.platform == "rp2" else ""  # before the mark is left again
_dog = machine.WDT(timeout=TIMEOUT_MS)
_timer = machine.Timer(0 if sys.platform == "esp32" else -1)
feed = _dog.feed


def stand_by() -> None:
    _timer.init(period=1000, callback=lambda _: feed())


def watch() -> None:
    """From now on the board resets unless `feed` is called."""
    _timer.deinit()
