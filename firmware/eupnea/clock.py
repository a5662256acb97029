"""Turns a wrapping microsecond counter into sample periods, with no drift and no allocation."""

from eupnea.channels import PERIOD_US
from eupnea.compat import const

# `time.ticks_us` wraps at 2**30 on a board, and at a multiple of that elsewhere.
TICKS_MASK = const(0x3FFFFFFF)


class SampleClock:
    """It must be read at least once in each wrap of the counter, which takes 17 minutes."""

    def __init__(self, now_us: int) -> None:
        self._last_us = now_us
        self._spare_us = 0

    def periods_passed(self, now_us: int) -> int:
        """Whole periods since the last call. The remainder is carried over."""
        passed_us = self._spare_us + ((now_us - self._last_us) & TICKS_MASK)
        self._last_us = now_us
        self._spare_us = passed_us % PERIOD_US
        return passed_us // PERIOD_US
