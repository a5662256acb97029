"""What the firmware asks of a board. For the type checker only: a board never loads this file."""

from collections.abc import Iterator
from typing import Protocol

from eupnea.core.breath import Breath, Listener
from eupnea.core.columns import Row
from eupnea.core.compat import ptr32
from eupnea.detect.belts.candidate import Candidate


class Port(Protocol):
    def write(self, data: bytearray, first: int, count: int) -> int:
        """Send as much as can go without waiting, and say how much that was."""


class Board(Port, Protocol):
    """One with sensors and a panel also has a `bedside`, which is told of each block."""

    channels: tuple[str, ...]

    def ticks_us(self) -> int: ...

    def read_params(self) -> bytes | None:
        """The parameter file, if there is one."""

    def read_frame(self, frames: ptr32, at: int, periods_late: int) -> bool:
        """Write the next frame from `frames[at]` on. False if that period's samples are lost."""


class BeltListener(Listener, Protocol):
    def candidate_judged(self, candidate: Candidate, verdict: bytes) -> None:
        """The candidate stays the finder's own."""


class Analysis(Protocol):
    def run(self, breath: Breath, row: Row) -> Iterator[None]:
        """Fill in `row`, yielding often enough that no sample is late.

        Its first and last slices are shared with its neighbours, and so are to be short.
        """
