"""The microsecond counter. It must be read at least once in each wrap, which takes 17 minutes."""

from eupnea.core.compat import const

# `time.ticks_us` wraps at 2**30 on a board, and at a multiple of that elsewhere.
TICKS_MASK = const(0x3FFFFFFF)
# Samples are lost between two readings that are farther apart. A collection and a slice take less.
LONGEST_SPAN_US = const(40_000)
