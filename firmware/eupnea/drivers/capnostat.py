"""A capnograph that speaks the Capnostat 5's protocol, on a UART.

It sends on its own clock, and the UART's buffer takes up the difference: a sample is repeated when the
sensor has fallen behind, and one is dropped when there has been one to spare for half a second.
"""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.drivers.driver import Driver, StartError
from eupnea.kernels.sensors import PACKET_BYTES, gather_packet

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.device.track import Track
    from eupnea.outbox import Outbox
    from eupnea.params import Params

_WAVEFORM = const(0x80)
_ZERO = const(0x82)
_SETTING = const(0x84)
_NACK = const(0xC8)
_STOP = const(0xC9)
_RESET = const(0xF8)
_STATUS = const(1)  # this and the next are kinds of data that a waveform packet may carry
_HARDWARE_STATUS = const(7)

_ENDED = PACKET_BYTES + 2
_WHOLE = const(1)
_WAVEFORM_BYTES = const(6)
_BOOT_PERIODS = const(700)  # it takes no command for about 5 s
_ANSWER_PERIODS = const(20)
_STATUS_PERIODS = const(300)  # it is sent about once a second
_SPARE_PERIODS = const(50)
_MOST_SKIPPED = const(8)
_MOST_PACKETS = const(4)  # a frame, of those that are no sample

# By the status's last byte, which names the most important condition
_CONDITIONS = bytes(
    (
        states.OK,
        states.FAULTY,  # too hot
        states.FAULTY,
        states.NO_ANSWER,  # it has lost its settings
        states.NO_ANSWER,  # asleep
        states.ZEROING,
        states.WARMING,
        states.NEEDS_ZERO,
        states.OUT_OF_RANGE,
        states.CHECK_ADAPTER,
        states.CHECK_LINE,
    )
)
# Not every make fills that byte in. So too, the worst first: a byte of the packet, a mask, a value, a state
_FLAGS = (
    (8, 0x60, -1, states.FAULTY),  # its calibration or hardware
    (7, 0x40, -1, states.FAULTY),  # the source's current
    (6, 0x20, -1, states.NO_ANSWER),
    (7, 0x10, -1, states.NO_ANSWER),
    (7, 0x0C, 0x04, states.ZEROING),
    (7, 0x23, -1, states.WARMING),
    (9, 0x0D, -1, states.CHECK_LINE),
    (6, 0x02, -1, states.CHECK_ADAPTER),
    (7, 0x08, -1, states.NEEDS_ZERO),
    (6, 0x01, -1, states.NEEDS_ZERO),  # CO2 is negative
    (6, 0x08, -1, states.OUT_OF_RANGE),
)
_ZERO_ANSWERS = (b"started", b"not_ready", b"started", b"breaths")


class Sensor(Driver):
    has_own_clock = True

    def __init__(self, part: "dict[str, Any]", bus: "Any", tracks: "list[Track]") -> None:
        super().__init__(part, bus, tracks)
        self.track.use_own_clock()
        self._data = bytearray(32)
        self._packet = bytearray(PACKET_BYTES + 3)
        self._at = self._stop = 0
        self._settings: tuple[bytes, ...] = ()
        self._zero_request = _framed(_ZERO, b"")
        self._zeroed = b"none"
        self._skipped = self._unheard = 0
        self._begin_stream()

    def configure(self, params: "Params") -> None:
        mmhg = max(400, min(850, round(params["barometric_mmhg"])))
        agent = round(10 * params["agent_percent"])
        balance = ("air", "n2o", "helium").index(params["balance_gas"])
        self._settings = (
            b"\x08\x00",  # awake
            b"\x07\x00",  # in mmHg
            bytes((1, mmhg >> 7, mmhg & 127)),
            bytes((11, round(params["o2_percent"]), balance, agent >> 7, agent & 127)),
        )

    def start(self) -> "Iterator[int]":
        if self.attempts > 1:
            self.bus.write(_framed(_RESET, b""))
        yield from self._ask(_STOP, b"", _BOOT_PERIODS // _ANSWER_PERIODS)
        for setting in self._settings:
            yield from self._ask(_SETTING, setting, 3)
        self.bus.write(_framed(_WAVEFORM, b"\0"))
        self._begin_stream()

    def zero(self) -> None:
        self._zeroed = b"asked"
        self.bus.write(self._zero_request)

    def describe(self, out: "Outbox") -> None:
        out.add(b" zero=")
        out.add(self._zeroed)

    def read(self, periods_late: int) -> None:
        self._unheard += 1
        if self._skipped:
            self._skipped -= 1
            if self._skipped:
                self.track.glitch(states.CORRUPT)
            else:
                self._deliver()
        elif self._next_sample():
            self._starved = 0
            if not periods_late:
                self._shed_spare()
        else:
            self._starved += 1
            self._spare = 0
            if self._starved > 1:  # once, and the last sample stands for this one too
                self._sync = -1
                self.track.glitch(states.NO_ANSWER)

    def _begin_stream(self) -> None:
        self._condition = states.STARTING  # until a status has come
        self._hardware_failed = False
        self._sync = -1
        self._counts = self._skipped = self._unheard = self._spare = self._periods = 0
        self._starved = -_ANSWER_PERIODS

    def _ask(self, command: int, data: bytes, tries: int) -> "Iterator[int]":
        """Until the sensor answers with the very same packet."""
        request = _framed(command, data)
        state = states.NO_ANSWER
        for _ in range(tries):
            self.bus.write(request)
            for _ in range(_ANSWER_PERIODS):
                yield 0
                for _ in range(_MOST_PACKETS):
                    ended = self._gather()
                    if ended == _WHOLE and self._packet[: len(request)] == request:
                        return
                    if ended:
                        state = states.FAULTY if ended == _WHOLE else states.CORRUPT
        raise StartError(state)

    def _gather(self) -> int:
        """How the next packet ended, or 0 if it has yet to."""
        for _ in range(3):
            if self._at == self._stop:
                waiting = self.bus.any()  # asking for more than that would wait
                if not waiting:
                    break
                self._at = 0
                self._stop = self.bus.readinto(self._data, min(waiting, len(self._data))) or 0
            self._at = gather_packet(self._packet, self._data, self._at, self._stop)
            if self._packet[_ENDED]:
                return self._packet[_ENDED]
        return 0

    def _next_sample(self) -> bool:
        """False if the sensor has sent none."""
        packet = self._packet
        for _ in range(_MOST_PACKETS):
            ended = self._gather()
            if not ended:
                break
            if ended != _WHOLE:
                self._sync = -1
                self.track.glitch(states.CORRUPT)
                return True
            if packet[0] == _WAVEFORM and packet[1] >= 4:
                self._take_waveform(packet)
                return True
            if packet[0] == _ZERO and packet[1] == 2:
                self._zeroed = _ZERO_ANSWERS[packet[2]] if packet[2] < 4 else b"not_ready"
                if self._zeroed == b"started":
                    self._condition = states.ZEROING
            elif packet[0] == _NACK and self._zeroed == b"asked":
                self._zeroed = b"not_ready"
        return False

    def _take_waveform(self, packet: bytearray) -> None:
        if packet[1] >= 10 and packet[5] == _STATUS:
            self._take_status(packet)
        elif packet[1] >= 7 and packet[5] == _HARDWARE_STATUS:
            self._hardware_failed = packet[6] | packet[7] != 0
        skipped = (packet[2] - self._sync - 1) & 127 if self._sync >= 0 else 0
        self._sync = packet[2]
        self._counts = packet[3] << 7 | packet[4]
        if skipped > _MOST_SKIPPED:
            self.track.glitch(states.STUCK if skipped == 127 else states.CORRUPT)
        elif skipped:
            self._skipped = skipped  # this one's turn comes after those that were lost
            self.track.glitch(states.CORRUPT)
        else:
            self._deliver()

    def _take_status(self, packet: bytearray) -> None:
        self._unheard = 0
        state = _CONDITIONS[packet[10]] if packet[10] < len(_CONDITIONS) else states.FAULTY
        for flag in _FLAGS:
            bits = packet[flag[0]] & flag[1]
            if not state and bits and (flag[2] < 0 or bits == flag[2]):
                state = flag[3]
        if self._zeroed == b"started" and state != states.ZEROING:
            self._zeroed = b"failed" if packet[7] & 0x08 or state == states.NEEDS_ZERO else b"done"
        self._condition = state

    def _deliver(self) -> None:
        if self._hardware_failed or self._unheard > _STATUS_PERIODS:
            self.track.refuse(states.FAULTY)
        elif self._condition:
            self.track.refuse(self._condition)
        elif self._counts:
            self.track.take(self._counts - 1000)
        else:
            self.track.refuse(states.OUT_OF_RANGE)

    def _shed_spare(self) -> None:
        waiting = self._stop - self._at + self.bus.any()
        self._periods += 1
        if waiting < self._spare:
            self._spare = waiting
        if self.track.state:  # nothing is given out, so catching up costs nothing
            self._spare, self._periods = waiting, _SPARE_PERIODS
        if self._periods >= _SPARE_PERIODS:
            # Half at a time, since some packets are twice as long as others.
            for _ in range(min(_MOST_SKIPPED, (self._spare // _WAVEFORM_BYTES + 1) // 2)):
                if not self._skipped:
                    self._next_sample()
            self._periods = 0
            self._spare = waiting


def _framed(command: int, data: bytes) -> bytes:
    packet = bytes((command, len(data) + 1)) + data
    return packet + bytes((-sum(packet) & 127,))
