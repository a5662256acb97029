"""What a sensor is doing (docs/alarms.md). A state is its place in STATE_NAMES."""

from eupnea.core.compat import const

OK = const(0)
# These pass, and say nothing against the readings before and after them.
STARTING = const(1)
WARMING = const(2)
ZEROING = const(3)
OUT_OF_RANGE = const(4)
UNCALIBRATED = const(5)
# These are noticed late, so the readings around them are doubtful too.
NEEDS_ZERO = const(6)
CHECK_ADAPTER = const(7)
CHECK_LINE = const(8)
LEAD_OFF = const(9)
# And for these, the sensor is started again.
NO_ANSWER = const(10)
CORRUPT = const(11)
STUCK = const(12)
FAULTY = const(13)
WRONG_PART = const(14)

STATE_NAMES = (
    b"ok",
    b"starting",
    b"warming",
    b"zeroing",
    b"out_of_range",
    b"uncalibrated",
    b"needs_zero",
    b"check_adapter",
    b"check_line",
    b"lead_off",
    b"no_answer",
    b"corrupt",
    b"stuck",
    b"faulty",
    b"wrong_part",
)
