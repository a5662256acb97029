"""The USB console. As a real one it can stall the board: once the host has left 4 KB unread, and for ever
once a suspended bus has left its FIFO full.
"""

from eupnea_host.board.virtual.on_target.hardware import chip

_HOST_BUFFER_BYTES = 4096
_FIFO_BYTES = 256
_STALL_US = 500_000
_FOR_EVER_US = 60_000_000


class Usb:
    def __init__(self) -> None:
        self.blocks = False
        self.host_is_reading = True
        self.controller_tells = True  # as a Pico's does
        self.is_suspended = False
        self.fifo = b""
        self.interrupt_byte = 3
        self.unread = b""
        self.typed = b""

    def type_in(self, data: bytes) -> None:
        if self.interrupt_byte >= 0 and bytes((self.interrupt_byte,)) in data:
            raise KeyboardInterrupt
        self.typed = (self.typed + data)[:_HOST_BUFFER_BYTES]

    def kbd_intr(self, byte: int) -> None:
        self.interrupt_byte = byte

    def read_byte(self, into: bytearray) -> bool:
        if not self.typed:
            return False
        into[0] = self.typed[0]
        self.typed = self.typed[1:]
        return True

    def has_sent(self) -> bool:
        return self.controller_tells and not self.is_suspended

    def write(self, data: bytearray, first: int, count: int) -> int:
        if not (self.host_is_reading or self.blocks):
            return 0
        if self.is_suspended:
            self.fifo += data[first : first + count]
            if len(self.fifo) > _FIFO_BYTES:
                chip.pass_time(chip.state.now_us + _FOR_EVER_US)
        elif self.host_is_reading or len(self.unread) + count <= _HOST_BUFFER_BYTES:
            self.unread += self.fifo + data[first : first + count]
            self.fifo = b""
        else:
            chip.state.now_us += _STALL_US
        return count

    def collect(self) -> bytes:
        if not self.host_is_reading:
            return b""
        sent, self.unread = self.unread, b""
        return sent
