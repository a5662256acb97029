"""All that the package asks of the chip. The virtual board puts its own in this module's place."""

import sys
from builtins import open as open_file
from time import ticks_us  # type: ignore[attr-defined]

import machine
from micropython import kbd_intr

import eupnea_watchdog as watchdog
from eupnea.protocol import console_port

__all__ = ["Stdio", "kbd_intr", "machine", "open_file", "ticks_us", "watchdog"]

# The same on the RP2040 and the RP2350
_SOF_RD = 0x50110048  # the number of the host's last frame, one a millisecond
_EP2_IN_BUFFER_CONTROL = 0x50100090  # of the console's endpoint
_AVAILABLE = 0x400  # a packet waits there for the host


class _Rp2Stdio(console_port.Stdio):
    _frame = 0

    def has_sent(self) -> bool:
        if machine.mem16[_EP2_IN_BUFFER_CONTROL] & _AVAILABLE:
            return False
        before, self._frame = self._frame, machine.mem32[_SOF_RD]
        return self._frame != before


Stdio = _Rp2Stdio if sys.platform == "rp2" else console_port.Stdio
