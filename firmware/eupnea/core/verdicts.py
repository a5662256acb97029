"""What became of a candidate from the belts. The codes are public and stable."""

BREATH = b"breath"
TOO_SMALL = b"too_small"
HEARTBEAT = b"heartbeat"
PARADOX = b"paradox"
NETWORK = b"network"
NO_SIGNAL = b"no_signal"
