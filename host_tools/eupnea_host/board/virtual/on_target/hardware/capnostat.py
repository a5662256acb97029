"""A Capnostat 5. It is warm when the virtual board starts, and takes 5 s to boot after that.

Locked up, it obeys nothing but a reset. `quirks` make it another maker's module. Each is for a setting, by
its number, or for the command to stop: `unknown`, `nack` and `deaf` ignore it, `mute` obeys without an echo,
and bytes are a value that cannot be changed.
"""

from eupnea_host.board.virtual.on_target.hardware.model import PERIOD_US, Model

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

    from eupnea_host.board.virtual.on_target.hardware.model import World

_BOOT_PERIODS = 500
_ZERO_PERIODS = 1500
_BREATH_PERIODS = 2000
_DEFAULTS = {1: b"\x05\x78", 4: b"\x02\x5e", 5: b"\x0a", 6: b"\x14", 7: b"\0", 8: b"\0", 9: b"\x01"}
_DEFAULTS[11] = b"\x10\0\0\0"


def framed(command: int, data: "bytes | bytearray") -> bytes:
    head = bytes((command, len(data) + 1)) + data
    return head + bytes(((128 - sum(head) % 128) % 128,))


class Device(Model):
    def __init__(self, part: "dict[str, Any]", world: "World") -> None:
        super().__init__(part, world)
        self.period_us = PERIOD_US
        self.status = b""  # in place of its own five bytes
        self.quirks: dict[int, str | bytes] = {}
        self.offset = 0  # that a zero takes out
        self.received = bytearray()  # by the board's UART
        self.buffer_bytes = 64
        self.wire_takes_time = False  # or else the model keeps each sample a period, as the wire would
        self._on_wire: int | None = None
        self._booting = self._due_us = 0

    def power_up(self) -> None:
        super().power_up()
        self.settings: dict[int, bytes] = {}
        self._booting = _BOOT_PERIODS
        self._streams = False
        self._sync = self._sent = self._zeroing = self._breathed = 0

    def pass_period(self) -> None:
        self._booting -= self._booting > 0
        self._breathed -= self._breathed > 0
        self._zeroing -= self._zeroing > 0
        self._due_us += PERIOD_US
        while self._due_us >= self.period_us:
            self._due_us -= self.period_us
            co2 = self.world.value(self.channel, self._due_us)
            if not self.wire_takes_time:
                co2, self._on_wire = self._on_wire, co2
            if self._streams and not self.locked:
                self._send(0x80, self._waveform(co2))

    def uart_write(self, packet: bytes) -> None:
        command, data = packet[0], packet[2:-1]
        if not self.is_there():
            return
        if packet != framed(command, data):
            self._send(0xC8, b"\x02")
        elif command == 0xF8:
            self.power_up()
        elif self._booting:
            self._send(0xC8, b"\x00")
        elif not self.locked:
            self._obey(command, data)

    def _obey(self, command: int, data: bytes) -> None:
        if command == 0x80:
            self._streams = True
            self._sent = 0
        elif command == 0xC9:
            self._streams = False
            if command not in self.quirks:
                self._send(command, b"")
        elif command == 0x84 and data:
            self._setting(data[0], data[1:])
        elif command == 0x82:
            answer = 2 if self._zeroing else 3 if self._breathed else 0
            if not answer:
                self._zeroing = _ZERO_PERIODS
                self.offset = 0
            self._send(command, bytes((answer,)))
        else:
            self._send(0xC8, b"\x01")

    def _setting(self, number: int, value: bytes) -> None:
        """With no value, it is only asked for."""
        quirk = self.quirks.get(number, "" if number in _DEFAULTS else "unknown")
        if isinstance(quirk, bytes):
            self._send(0x84, bytes((number,)) + quirk)
        elif quirk == "unknown":
            self._send(0x84, b"\0")
        elif quirk == "nack":
            self._send(0xC8, b"\x01")
        elif value and len(value) != len(_DEFAULTS[number]):
            self._send(0xC8, b"\x04")
        elif value and number == 1 and not 400 <= 128 * value[0] + value[1] <= 850:
            self._send(0xC8, b"\x05")
        elif quirk != "deaf":
            if value:
                self.settings[number] = value
            if not (value and quirk == "mute"):
                self._send(0x84, bytes((number,)) + self.settings.get(number, _DEFAULTS[number]))

    def _waveform(self, co2: "int | None") -> bytes:
        if co2 is not None and co2 > 500:
            self._breathed = _BREATH_PERIODS
        counts = 0
        if co2 is not None and -1000 < co2 <= 15000 and not self._zeroing:
            counts = max(1, self.converted(self.channel, 1000 + co2 + self.offset))
        self._sync = (self._sync + 1) % 128
        extra = b""
        if self._sent % 100 == 0:
            extra = b"\x01" + (self.status or self._own_status())
        elif self._sent % 25 == 0:  # its own EtCO2, rate and inspired CO2, which a driver must pass over
            extra = bytes((1 + self._sent % 100 // 25, 2, 124))
        self._sent += 1
        return bytes((self._sync, counts >> 7, counts & 127)) + extra

    def _own_status(self) -> bytes:
        if not all(number in self.settings or number in self.quirks for number in (1, 11)):
            return b"\x00\x10\x00\x00\x03"
        if self._zeroing:
            return b"\x00\x04\x00\x00\x05"
        if self.fault == "adapter":
            return b"\x02\x00\x00\x00\x09"
        return b"\x14\x00\x00\x00\x00" if self._breathed else bytes(5)

    def _send(self, command: int, data: bytes) -> None:
        if self.is_there():
            self.received += self.sent(framed(command, data))[: self.buffer_bytes - len(self.received)]
