"""A board's USB console as a port that never waits. Allocates nothing after construction.

A write there blocks for 500 ms once the host stops reading, and some boards cannot tell beforehand.
So no more is sent than the host's own buffer holds, until the host says that it has read it.
"""

import select
import sys

from eupnea.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

ACK = const(6)
ACK_BYTES = const(256)
WINDOW_BYTES = const(2048)
_MOST_READ = const(16)  # a host that floods the input must not hold up sampling either


class Stdio:
    blocks = True

    def __init__(self) -> None:
        # MicroPython's streams and poll have arguments and methods that CPython's lack.
        self._input: Any = sys.stdin.buffer
        output: Any = sys.stdout.buffer
        self.write = output.write
        self._poll: Any = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)

    def read_byte(self, into: bytearray) -> bool:
        for _ in self._poll.ipoll(0):
            return bool(self._input.readinto(into))
        return False


class ConsolePort:
    def __init__(self, stdio: "Stdio | None" = None) -> None:
        self.listens = True
        self._stdio = stdio or Stdio()
        self._byte = bytearray(1)
        self._credit = WINDOW_BYTES

    def write(self, data: bytearray, first: int, count: int) -> int:
        for _ in range(_MOST_READ):
            if not (self.listens and self._stdio.read_byte(self._byte)):
                break
            self.hear(self._byte[0])
        if not self._stdio.blocks:
            return int(self._stdio.write(data, first, count))
        count = min(count, self._credit)
        if count:
            self._stdio.write(data, first, count)
            self._credit -= count
        return count

    def hear(self, byte: int) -> None:
        self.acknowledge(byte)

    def acknowledge(self, byte: int) -> None:
        if byte == ACK:
            self._credit = min(WINDOW_BYTES, self._credit + ACK_BYTES)
        elif byte == 10 or byte == 13:
            self._credit = WINDOW_BYTES
