"""A capnograph that speaks the Capnostat 5's protocol, on a UART.

It sends on its own clock, and the UART's buffer takes up the difference: a sample is repeated when the
sensor has fallen behind, and one is dropped when there has been one to spare for half a second.
"""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.device.coroutine import started
from eupnea.drivers.driver import Driver, SensorError
from eupnea.kernels.sensors import CLOCKED

if TYPE_CHECKING:
    from collections.abc import Generator, Iterator
    from typing import Any

    from eupnea.device.coroutine import Coroutine
    from eupnea.outbox import Outbox
    from eupnea.params import Params

_WAVEFORM = const(0x80)
_ZERO = const(0x82)
_SETTING = const(0x84)
_NACK = const(0xC8)
_STOP = const(0xC9)
_RESET = const(0xF8)
_NO_SUCH_COMMAND = const(1)  # a NACK's reason
_STATUS = const(1)  # this and the next are kinds of data that a waveform packet may carry
_HARDWARE_STATUS = const(7)

_PACKET_BYTES = const(16)  # that are kept
_READ_BYTES = const(32)
_MOST_READS = const(3)  # for one packet, so that a flood holds nothing up
_WHOLE = const(1)
_BAD = const(2)
# How a step of `_samples` went
_IN_STEP = const(0)
_OWED = const(1)  # it stood for a packet that was lost, or for the one after those
_STARVED = const(2)
_WAVEFORM_BYTES = const(6)
_BOOT_PERIODS = const(700)  # it takes no command for about 5 s
_ANSWER_PERIODS = const(20)
_STATUS_PERIODS = const(300)  # it is sent about once a second
_SPARE_PERIODS = const(50)
_MOST_SKIPPED = const(8)
_MOST_PACKETS = const(4)  # a frame, of those that are no sample

# By the status's last byte, which names the most important condition
_CONDITIONS = (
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
_ZERO_REQUEST = b"\x82\x01\x7d"
# A setting is its number and then its value.
_AWAKE = b"\x08\x00"
_IN_MMHG = b"\x07\x00"
_PRESSURE = const(1)
_GASES = const(11)
_DEFAULTS = b"\x01\x05\x78\x0b\x10\0\0\0"  # 760 mmHg; 16 % of oxygen in air, with no agent
_NEAR_MMHG = const(10)  # a module may round the pressure, or have a barometer of its own
_TRIES = const(4)
_UNKNOWN = const(-1)  # the module says that it has no such setting
_ZERO_ANSWERS = (b"started", b"not_ready", b"started", b"breaths")


class Sensor(Driver):
    def take_options(self, part: "dict[str, Any]") -> None:
        self.track.cells[CLOCKED] = 1
        self._packet = bytearray(_PACKET_BYTES)
        self._unread = 0  # of the bytes that have left the UART, when the last packet ended
        self._zeroed = b"none"

    def configure(self, params: "Params") -> None:
        mmhg = round(params["barometric_mmhg"])
        o2 = round(params["o2_percent"])
        agent = round(10 * params["agent_percent"])
        balance = ("air", "n2o", "helium").index(params["balance_gas"])
        self._settings = bytes(
            (_PRESSURE, mmhg >> 7, mmhg & 127, _GASES, o2, balance, agent >> 7, agent & 127)
        )

    def start(self) -> "Iterator[int]":
        if self.attempts > 1:
            self._send(_RESET, b"")
        # Neither of these two changes a number, so any answer will do, or none.
        yield from self._ask(_STOP, b"", _BOOT_PERIODS // _ANSWER_PERIODS)
        yield from self._ask(_SETTING, _AWAKE, 1)
        settings = self._settings
        for setting in (_IN_MMHG, settings[:3], settings[3:]):
            state = yield from self._ask(_SETTING, setting, _TRIES)
            # A module that lacks a compensation is taken to work at its default. Its unit could be any.
            if state and not (state == _UNKNOWN and setting in _DEFAULTS):
                raise SensorError(states.WRONG_PART if state == _UNKNOWN else state)
        self._send(_WAVEFORM, b"\0")

    def zero(self) -> None:
        self._zeroed = b"asked"
        self.bus.write(_ZERO_REQUEST)

    def describe(self, out: "Outbox") -> None:
        out.add(b" zero=")
        out.add(self._zeroed)

    def readings(self) -> "Coroutine":
        """A sample a period, and more when there are some to spare."""
        track, bus, sample = self.track, self.bus, started(self._samples())
        spare = periods = 0  # the fewest bytes that have waited, in so many periods
        while True:
            periods_late = yield
            outcome = sample(False)
            if outcome == _STARVED:
                spare = 0
            elif outcome == _IN_STEP and not periods_late:
                waiting = self._unread + bus.any()
                periods += 1
                if track.state:  # nothing is given out, so catching up costs nothing
                    spare, periods = waiting, _SPARE_PERIODS
                elif waiting < spare:
                    spare = waiting
                if periods >= _SPARE_PERIODS:
                    # Half at a time, since some packets are twice as long as others.
                    for _ in range(min(_MOST_SKIPPED, (spare // _WAVEFORM_BYTES + 1) // 2)):
                        if sample(True) != _IN_STEP:
                            break
                    spare, periods = waiting, 0

    def _samples(self) -> "Generator[int, int, None]":
        """Gives the track one at each step, which is told whether that is only to shed a spare one."""
        track, packet, packets = self.track, self._packet, self._packets()
        condition = states.STARTING  # until a status has come
        hardware_failed = False
        sync = -1
        starved = -_ANSWER_PERIODS
        unheard = outcome = 0
        while True:
            is_spare = yield outcome
            unheard += not is_spare
            outcome = _IN_STEP
            for _ in range(_MOST_PACKETS):
                ended = next(packets)
                if ended != _WHOLE or (packet[0] == _WAVEFORM and packet[1] >= 4):
                    break
                ended = 0
                if self._began_zero(packet):
                    condition = states.ZEROING
            if not ended:
                outcome = _STARVED
                starved += not is_spare
                if starved > 1:  # once, and the last sample stands for this one too
                    sync = -1
                    track.glitch(states.NO_ANSWER)
                continue
            starved = 0
            if ended == _BAD:
                sync = -1
                track.glitch(states.CORRUPT)
                continue
            if packet[1] >= 7:
                if packet[5] == _HARDWARE_STATUS:
                    hardware_failed = packet[6] | packet[7] != 0
                elif packet[5] == _STATUS and packet[1] >= 10:
                    unheard = 0
                    condition = self._condition(packet)
            skipped = (packet[2] - sync - 1) & 127 if sync >= 0 else 0
            sync = packet[2]
            if skipped > _MOST_SKIPPED:
                track.glitch(states.STUCK if skipped == 127 else states.CORRUPT)
                continue
            while skipped:  # this one's turn comes after those that were lost
                track.glitch(states.CORRUPT)
                outcome = _OWED
                yield outcome
                skipped -= 1
                unheard += 1
            counts = packet[3] << 7 | packet[4]
            if hardware_failed or unheard > _STATUS_PERIODS:
                track.refuse(states.FAULTY)
            elif condition or not counts:
                track.refuse(condition or states.OUT_OF_RANGE)
            else:
                track.take(counts - 1000)

    def _packets(self) -> "Iterator[int]":
        """Fills `_packet`. Yields how it ended, or 0 if it has yet to."""
        bus, packet, data = self.bus, self._packet, bytearray(_READ_BYTES)
        left = count = total = reads = 0  # `left` is not 0 within a packet
        while True:
            stop = bus.any()  # asking for more than that would wait
            reads += 1
            if not stop or reads > _MOST_READS:
                reads = 0
                yield 0
                continue
            stop = bus.readinto(data, stop if stop < _READ_BYTES else _READ_BYTES) or 0
            for at in range(stop):
                byte = data[at]
                if byte >= 128:
                    if left:  # cut short by this one
                        self._unread, reads = stop - at, 0
                        yield _BAD
                    packet[0] = total = byte
                    left = count = 1
                elif left:
                    if count < _PACKET_BYTES:
                        packet[count] = byte
                    left = left - 1 if count > 1 else byte  # the second byte says how many follow
                    count += 1
                    total += byte
                    if not left:
                        self._unread, reads = stop - at - 1, 0
                        yield _BAD if total & 127 else _WHOLE

    def _ask(self, command: int, data: bytes, tries: int) -> "Generator[int, None, int]":
        """Until the sensor answers with the same data. Gives OK, or else what its last answer meant."""
        packet, packets = self._packet, self._packets()
        state = states.NO_ANSWER
        for turn in range(tries):
            # Every other try only asks for the value in force, since a module may obey without saying so.
            self._send(command, data[:1] if turn & 1 else data)
            for step in range(_ANSWER_PERIODS * _MOST_PACKETS):
                if not step % _MOST_PACKETS:
                    yield 0
                ended = next(packets)
                told = packet[2 : packet[1] + 1]
                if ended != _WHOLE:
                    state = states.CORRUPT if ended else state
                elif packet[0] == _NACK:
                    state = _UNKNOWN if packet[2] == _NO_SUCH_COMMAND else states.FAULTY
                elif packet[0] == command:
                    if told == data or (
                        len(told) == len(data) == 3
                        and told[0] == _PRESSURE
                        and abs((told[1] - data[1] << 7) + told[2] - data[2]) <= _NEAR_MMHG
                    ):
                        return states.OK
                    state = states.WRONG_PART if packet[2] else _UNKNOWN
        return state

    def _send(self, command: int, data: bytes) -> None:
        head = bytes((command, len(data) + 1)) + data
        self.bus.write(head + bytes((-sum(head) & 127,)))

    def _began_zero(self, packet: bytearray) -> bool:
        """Take a packet that is no sample."""
        if packet[0] == _ZERO and packet[1] == 2:
            self._zeroed = _ZERO_ANSWERS[packet[2]] if packet[2] < 4 else b"not_ready"
            return self._zeroed == b"started"
        if packet[0] == _NACK and self._zeroed == b"asked":
            self._zeroed = b"not_ready"
        return False

    def _condition(self, packet: bytearray) -> int:
        """The state that a status tells."""
        code = packet[10]
        state = _CONDITIONS[code] if code < len(_CONDITIONS) else states.FAULTY
        state = state or _flagged(packet[6], packet[7], packet[8], packet[9])
        if self._zeroed == b"started" and state != states.ZEROING:
            self._zeroed = b"failed" if packet[7] & 0x08 or state == states.NEEDS_ZERO else b"done"
        return state


def _flagged(gas: int, source: int, hardware: int, pump: int) -> int:
    """The worst state in the status's first four bytes, since not every make fills the last one in."""
    if hardware & 0x60 or source & 0x40:  # its calibration, its hardware or the source's current
        return states.FAULTY
    if gas & 0x20 or source & 0x10:  # asleep, or it has lost its settings
        return states.NO_ANSWER
    if source & 0x0C == 0x04:
        return states.ZEROING
    if source & 0x23:
        return states.WARMING
    if pump & 0x0D:
        return states.CHECK_LINE
    if gas & 0x02:
        return states.CHECK_ADAPTER
    if source & 0x08 or gas & 0x01:  # it asks for one, or CO2 is negative
        return states.NEEDS_ZERO
    return states.OUT_OF_RANGE if gas & 0x08 else states.OK
