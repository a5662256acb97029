"""All that the package asks of the chip. The virtual board puts its own in this module's place."""

from builtins import open as open_file
from time import ticks_us  # type: ignore[attr-defined]

import machine
from micropython import kbd_intr

import eupnea_watchdog as watchdog
from eupnea.console_port import Stdio

__all__ = ["Stdio", "kbd_intr", "machine", "open_file", "ticks_us", "watchdog"]
