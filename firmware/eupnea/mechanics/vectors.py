"""A ring's samples as floats."""

from eupnea.compat import TYPE_CHECKING
from eupnea.kernels.scan import MASK, OFFSET, SIZE
from eupnea.numeric import FLOAT, np
from eupnea.ring import Ring

if TYPE_CHECKING:
    from eupnea.numeric import Vector


def floats_of(ring: Ring, first: int, count: int, zero: int) -> "Vector":
    """Valid samples, less `zero`."""
    words = np.frombuffer(ring.words, dtype=np.uint16)
    at = first & MASK
    part = words[at : at + count]
    if at + count > SIZE:
        part = np.concatenate((part, words[: at + count - SIZE]))
    values = np.array(part, dtype=FLOAT)
    values -= float(OFFSET + zero)
    return values
