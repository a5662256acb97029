"""A capnograph that speaks the Capnostat 5's protocol, on a UART.

It sends on its own clock, and the UART's buffer takes up the difference: a sample is repeated when the
sensor has fallen behind, and one is dropped when there has been one to spare for 3 s.
"""

from eupnea.core.channels import BLOCK_FRAMES
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.device.coroutine import started
from eupnea.device.drivers.driver import Driver, SensorError
from eupnea.kernels.readings import (
    BAD,
    CO2_ZERO_COUNTS,
    FILLED,
    GATHERING_BYTES,
    HARDWARE_STATUS,
    STATUS,
    SYNC,
    WAVEFORM,
    WHOLE,
    gather_packets,
)
from eupnea.kernels.sensors import CLOCKED, GLITCH, REFUSAL, WORD_OFFSET

if TYPE_CHECKING:
    from collections.abc import Generator, Iterator
    from typing import Any

    from eupnea.config.params import Params
    from eupnea.device.coroutine import Coroutine
    from eupnea.protocol.outbox import Outbox

_ZERO = const(0x82)
_SETTING = const(0x84)
_NACK = const(0xC8)
_STOP = const(0xC9)
_RESET = const(0xF8)
_NO_SUCH_COMMAND = const(1)  # a NACK's reason

_READ_BYTES = const(80)  # a block's, and to spare
_MOST_READS = const(3)  # for one packet, so that a flood holds nothing up
_BARRED = const(128)  # in SYNC
_WAVEFORM_BYTES = const(6)
_BOOT_PERIODS = const(700)  # it takes no command for about 5 s
_ANSWER_PERIODS = const(20)
_STATUS_PERIODS = const(300)  # it is sent about once a second
_SPARE_BLOCKS = const(30)  # among which the loop is sure to have come on time
_SURE_WEIGHT = const(5)  # of a block with two to spare, which no lateness explains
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
_ASKED = b" zero=asked"
_STARTED = b" zero=started"
_ZERO_REQUEST = b"\x82\x01\x7d"
# Each is its number and then its value: awake; in mmHg; 760 mmHg; 16 % of oxygen in air, with no agent
_DEFAULTS = b"\x08\0\x07\0\x01\x05\x78\x0b\x10\0\0\0"
_UNITS_AT = const(2)
_PRESSURE_AT = const(4)
_GASES_AT = const(7)
_PRESSURE = const(1)
_NEAR_MMHG = const(10)  # a module may round the pressure, or have a barometer of its own
_TRIES = const(4)
_UNKNOWN = const(-1)  # the module says that it has no such setting


class Sensor(Driver):
    def take_options(self, part: "dict[str, Any]") -> None:
        self.channel.cells[CLOCKED] = 1
        self._packet = bytearray(GATHERING_BYTES)
        self._unread = 0  # of the bytes that have left the UART, when the last packet ended
        self._zeroed = b" zero=none"
        self._settings = bytearray(_DEFAULTS)

    def configure(self, params: "Params") -> None:
        settings = self._settings
        mmhg = round(params["barometric_mmhg"])
        if mmhg >= 350:  # within 50 of its range, the nearest end will do. Lower, it is left to refuse.
            mmhg = max(400, min(850, mmhg))
        settings[5], settings[6] = divmod(mmhg, 128)
        settings[8] = round(params["o2_percent"])
        settings[9] = "anh".index(params["balance_gas"][0])  # air, n2o, helium
        settings[10], settings[11] = divmod(round(10 * params["agent_percent"]), 128)

    def start(self) -> "Iterator[int]":
        settings = self._settings
        self._packet[SYNC], self._packet[FILLED] = _BARRED, 0
        if self.attempts > 1:
            self._send(_RESET, settings[:0])
        # Neither stopping nor waking changes a number, so any answer will do, or none.
        yield from self._ask(_STOP, settings[:0], _BOOT_PERIODS // _ANSWER_PERIODS)
        yield from self._ask(_SETTING, settings[:_UNITS_AT], 1)
        first = _UNITS_AT
        for stop in (_PRESSURE_AT, _GASES_AT, len(settings)):
            state = yield from self._ask(_SETTING, settings[first:stop], _TRIES)
            if state == _UNKNOWN:
                # A module that lacks a compensation is taken to work at its default. Its unit could be any.
                if first == _UNITS_AT or settings[first:stop] != _DEFAULTS[first:stop]:
                    raise SensorError(states.WRONG_PART)
            elif state:
                raise SensorError(state)
            first = stop
        self._send(WAVEFORM, bytearray(1))

    def zero(self) -> None:
        self._zeroed = _ASKED
        self.bus.write(_ZERO_REQUEST)

    def describe(self, out: "Outbox") -> None:
        out.add(self._zeroed)

    def readings(self) -> "Coroutine":
        """A block as it ends, and more when there are samples to spare."""
        channel, fill_from = self.channel, started(self._samples())
        spare = blocks = 0  # the fewest packets that have waited, in so many blocks
        while True:
            periods_late = yield
            if channel.period[0] < BLOCK_FRAMES - 1:
                continue
            if not fill_from(0):
                blocks = 0
            elif not periods_late:
                waiting = self._waiting()
                spare = waiting if waiting < spare or not blocks else spare
                blocks = blocks + (_SURE_WEIGHT if waiting > 1 else 1) if spare else 0
                if channel.state:  # nothing is given out, so catching up costs nothing
                    spare = waiting
                elif blocks < _SPARE_BLOCKS:
                    continue
                blocks = 0
                while spare and fill_from(BLOCK_FRAMES - 1):
                    spare = min(spare, _MOST_SKIPPED) - 1

    def _samples(self) -> "Generator[bool, int, None]":
        """Fills the block from the place that it is sent. Yields whether the packets kept in step.

        A packet's number tells how many were lost before it, and so its period.
        """
        cells, packet, packets = self.channel.cells, self._packet, self._packets()
        condition = states.STARTING  # until a status has come
        hardware_failed = is_damaged = False
        starved = -_ANSWER_PERIODS  # periods with no packet, and below 0 until the first
        unheard = owed = word = filler = 0
        while True:
            packet[FILLED] = at = yield not (starved or owed)
            unheard += 0 if at else BLOCK_FRAMES
            tries = _MOST_PACKETS * BLOCK_FRAMES
            while at < BLOCK_FRAMES:
                if not owed:
                    if condition or hardware_failed or unheard > _STATUS_PERIODS:
                        packet[SYNC] |= _BARRED
                    ended = next(packets) if tries else 0
                    if at != packet[FILLED]:
                        at, starved, is_damaged = packet[FILLED], 0, False
                        if at == BLOCK_FRAMES:
                            break
                    if not ended:
                        starved = min(starved + 1, _STATUS_PERIODS)
                        word = cells[at]  # once, the last sample stands for this one too
                        if starved > 1 or is_damaged:
                            word = GLITCH + (states.CORRUPT if is_damaged else states.NO_ANSWER)
                    elif ended == BAD or packet[0] != WAVEFORM or packet[1] < 4:
                        tries -= 1
                        if ended == BAD:
                            is_damaged = True
                        elif self._began_zero(packet):
                            condition = states.ZEROING
                        continue
                    else:
                        if packet[1] >= 7 and packet[5] == HARDWARE_STATUS:
                            hardware_failed = packet[6] | packet[7] != 0
                        elif packet[1] >= 10 and packet[5] == STATUS:
                            unheard, condition = 0, self._condition(packet)
                        counts = packet[3] << 7 | packet[4]
                        if hardware_failed or unheard > _STATUS_PERIODS:
                            word = REFUSAL + states.FAULTY
                        elif condition or not counts:
                            word = REFUSAL + (condition or states.OUT_OF_RANGE)
                        else:
                            word = WORD_OFFSET + counts - CO2_ZERO_COUNTS
                        skipped = (packet[2] - packet[SYNC]) & 127
                        owed, filler = max(0, skipped - starved) + 1, GLITCH + states.CORRUPT
                        if starved < 0:  # the first, whose period shows only by those that follow it
                            owed, filler = max(1, BLOCK_FRAMES - at - self._waiting()), 0
                        elif owed > _MOST_SKIPPED + 1:
                            owed, word = 1, GLITCH + (states.STUCK if skipped == 127 else states.CORRUPT)
                        packet[SYNC], starved, is_damaged = (packet[2] + 1) & 127, 0, False
                owed = owed and owed - 1
                cells[at] = filler if owed else word
                packet[FILLED] = at = at + 1

    def _waiting(self) -> int:
        """About how many packets."""
        count: int = (self._unread + self.bus.any()) // _WAVEFORM_BYTES
        return count

    def _packets(self) -> "Iterator[int]":
        """Takes the usual samples, and leaves any other packet in `_packet`. Yields how that ended, or 0."""
        bus, cells, packet, data = self.bus, self.channel.cells, self._packet, bytearray(_READ_BYTES)
        reads = 0
        while True:
            stop = bus.any()  # asking for more than that would wait
            reads += 1
            if not stop or reads > _MOST_READS:
                self._unread = reads = 0
                yield 0
                continue
            stop = bus.readinto(data, stop if stop < _READ_BYTES else _READ_BYTES) or 0
            at = 0
            while at < stop:
                ended = gather_packets(cells, packet, data, at, stop)
                at = ended >> 2
                if ended & 3 or packet[FILLED] == BLOCK_FRAMES:
                    self._unread, reads = stop - at, 0
                    yield ended & 3

    def _ask(self, command: int, data: bytearray, tries: int) -> "Generator[int, None, int]":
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
                if ended != WHOLE:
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

    def _send(self, command: int, data: bytearray) -> None:
        head = bytes((command, len(data) + 1)) + data
        self.bus.write(head + bytes((-sum(head) & 127,)))

    def _began_zero(self, packet: bytearray) -> bool:
        """Take a packet that is no sample."""
        if packet[0] == _ZERO and packet[1] == 2:
            if packet[2] in (0, 2):  # it has begun, or had already
                self._zeroed = _STARTED
                return True
            self._zeroed = b" zero=breaths" if packet[2] == 3 else b" zero=not_ready"
        elif packet[0] == _NACK and self._zeroed == _ASKED:
            self._zeroed = b" zero=not_ready"
        return False

    def _condition(self, packet: bytearray) -> int:
        """The state that a status tells. Not every make fills its last byte in, so the others count too."""
        gas, source, code = packet[6], packet[7], packet[10]
        if code:
            state = _CONDITIONS[code] if code < len(_CONDITIONS) else states.FAULTY
        elif packet[8] & 0x60 or source & 0x40:  # its calibration, its hardware or the source's current
            state = states.FAULTY
        elif gas & 0x20 or source & 0x10:  # asleep, or it has lost its settings
            state = states.NO_ANSWER
        elif source & 0x0C == 0x04:
            state = states.ZEROING
        elif source & 0x23:
            state = states.WARMING
        elif packet[9] & 0x0D:  # its pump
            state = states.CHECK_LINE
        elif gas & 0x02:
            state = states.CHECK_ADAPTER
        elif source & 0x08 or gas & 0x01:  # it asks for one, or CO2 is negative
            state = states.NEEDS_ZERO
        else:
            state = states.OUT_OF_RANGE if gas & 0x08 else states.OK
        if self._zeroed == _STARTED and state != states.ZEROING:
            self._zeroed = b" zero=failed" if source & 0x08 or state == states.NEEDS_ZERO else b" zero=done"
        return state
