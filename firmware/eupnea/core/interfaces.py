"""What a board and each kind of stage must have. For the type checker only: a board never loads this file."""

from collections.abc import Iterable
from typing import Protocol

from eupnea.core.breath import Breath
from eupnea.core.columns import Row
from eupnea.core.compat import ptr32
from eupnea.core.state import State


class Port(Protocol):
    def write(self, data: bytearray, first: int, count: int) -> int:
        """Send as much as can go without waiting, and say how much that was."""


class Board(Port, Protocol):
    """One with sensors and a panel also has a `bedside`, which is told of each block."""

    channels: tuple[str, ...]

    def ticks_us(self) -> int: ...

    def read_params(self) -> bytes | None:
        """The parameter file, if there is one."""

    def poll(self, late_us: int) -> None:
        """Once for each period, so long after its time."""

    def read_block(self, frames: ptr32, count: int) -> int:
        """Write the frames of the last `count` polls, and say how many of them were lost."""


class Listener(Protocol):
    """Whom a finder tells. The breath stays the finder's own."""

    index: int  # of the next sample

    def breath_found(self, breath: Breath) -> None: ...
    def breath_ended(self, breath: Breath) -> None: ...


class Size(Protocol):
    def scale(self) -> float:
        """This patient's flows, against an adult's."""


class Finder(Protocol):
    def advance(self, first: int, stop: int) -> None:
        """Look through a block of its ring. Allocates nothing."""

    def finish(self) -> None:
        """The samples have ended."""


class Analysis(Protocol):
    def run(self, breath: Breath, row: Row) -> Iterable[int | None]:
        """Fill in `row`, yielding often enough that no sample is late. Yield a sample's index to wait for it.

        Its first and last slices are shared with its neighbours, and so are to be short.
        """


class Stateful(Protocol):
    def save(self, state: State) -> None: ...

    def restore(self, state: State) -> None:
        """Before its first sample. A name may be missing."""
