"""Breaths from airway flow, found live in integers. Nothing here allocates after construction.

A phase is believed once enough air has moved in its direction; its start is then looked up in the ring.
A breath is an inspiration followed by an expiration, so drift in one direction is never one.
"""

from array import array

from eupnea.core import reasons
from eupnea.core.breath import FLOW, LONGEST_BRIDGED_GAP, TIMEOUT_SAMPLES, UNKNOWN, Breath
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.detect.flow.size import PatientSize
from eupnea.kernels.phase import (
    MOST_MOVED,
    MOVED,
    PEAK,
    PEAK_AFTER,
    STATE_WORDS,
    TURNING_FLOW,
    WAVERED,
    follow_phase,
)
from eupnea.kernels.scan import INVALID, MASK, OFFSET
from eupnea.signals.flow_sensor import FlowSensor

if TYPE_CHECKING:
    from eupnea.core.interfaces import Listener
    from eupnea.signals.ring import Ring

_CATCH_UP = const(4)  # samples read for each new one, after the size survey
_REWIND_SAMPLES = const(1600)
_FOOT_SAMPLES = const(60)  # how far before its steep part a brisk phase may begin
_RELAX_SAMPLES = const(800)
_DRIFT_SHIFT = const(5)  # a drift moves less than the floor in 2**5 samples: 7.5 L/min for an adult
_LEAST_VOLUME = const(120)  # 0.2 mL. In wild noise, a phase's samples may add up to less, or to below 0.


class FlowFinder:
    def __init__(self, sensor: FlowSensor, size: PatientSize, listener: "Listener") -> None:
        self._sensor = sensor
        self._ring = ring = sensor.ring
        self._words = ring.words
        self._size = size
        self._listener = listener
        self._breath = Breath(FLOW)
        self._open = False
        self._sets_size = False  # not a breath from before the threshold was relaxed
        self._zero = 0
        self._cursor = ring.stop
        self._missing = 0
        self._expiratory_peak = 0
        self._phase = array("i", range(STATE_WORDS))
        self._restart(ring.stop)

    def _restart(self, index: int) -> None:
        self._valid_from = self._turned_at = self._peak_at = index
        self._drift = 0  # a steady inflow above the zero, in the pause under way
        self._begin_phase(-1, 0)

    def _begin_phase(self, sign: int, peak: int) -> None:
        phase = self._phase
        self._sign = sign  # of its flow
        phase[PEAK] = peak
        phase[MOVED] = phase[MOST_MOVED] = phase[WAVERED] = 0

    def advance(self, first: int, stop: int) -> None:
        """Take the samples from `first` up to `stop`, and a few older ones if the survey left some unread."""
        sensor = self._sensor
        if sensor.turned_at > self._valid_from:
            self.abandon(sensor.turned_at, reasons.FLOW_DIRECTION)
        sensor.correct(self._ring, first, stop)
        self._zero = sensor.zero
        if not self._size.known:
            self._size.survey_flow(self._words, first, stop, self._zero)
            if not self._size.samples:  # the survey has just ended
                self._check_zero(stop)
            if stop - self._cursor > _REWIND_SAMPLES:
                self._cursor = self._valid_from = self._turned_at = stop - _REWIND_SAMPLES
            return
        stop = min(stop, self._cursor + _CATCH_UP * (stop - first))
        while self._cursor < stop:
            self._read(stop)

    def finish(self) -> None:
        """The samples have ended."""
        if not self._size.known:
            self._size.decide()
        while self._size.known and self._cursor < self._ring.stop:
            self._read(self._ring.stop)
        self._interrupt(self._ring.stop - self._missing, reasons.CUT_SHORT)

    def idle_frames(self, ahead: "Ring") -> int:
        """How many of the samples to come would pass with nothing happening. For a desk, which has them."""
        sensor, index = self._sensor, self._cursor
        if index != self._ring.stop or not self._size.known or sensor.turned_at > self._valid_from:
            return 0
        count = min(ahead.stop, self._last_to_read(index, index + ahead.stop) - index)
        sensor.correct(ahead, 0, count)
        zero = OFFSET + sensor.zero + self._drift
        read = follow_phase(self._phase[:], ahead.words, 0, count, zero, self._sign, self._size.threshold)
        return max(0, read - 1)

    def is_behind(self, index: int) -> bool:
        """Whether it has yet to read up to `index`, and soon will."""
        return self._cursor < index and (self._size.known or not self._size.surveyed)

    def abandon(self, index: int, fault: str) -> None:
        """Begin again at `index`, so the open breath will not be seen to end."""
        self._interrupt(self._cursor, fault)
        self._cursor = max(self._cursor, index)
        self._restart(self._cursor)

    def _read(self, stop: int) -> None:
        """From the cursor up to `stop`, or to the first sample at which something happens."""
        index, phase = self._cursor, self._phase
        if self._words[index & MASK] == INVALID:
            self._miss(index + 1)
            return
        self._missing = 0
        stop = self._last_to_read(index, stop - 1) + 1
        zero = OFFSET + self._zero + self._drift
        self._cursor += follow_phase(
            phase, self._words, index & MASK, stop - index, zero, self._sign, self._size.threshold
        )
        if phase[PEAK_AFTER]:
            self._peak_at = index + phase[PEAK_AFTER] - 1
        index = self._cursor - 1
        if phase[TURNING_FLOW]:
            self._turn(index, phase[TURNING_FLOW])
        elif index > self._turned_at and not (index - self._turned_at) % _RELAX_SAMPLES:
            if index == self._turned_at + _RELAX_SAMPLES:
                self._size.relax()
                self._sets_size = False
                self._follow_drift(index)
            self._check_zero(index)
        elif self._open and index >= self._breath.expiration + TIMEOUT_SAMPLES:
            self._close(UNKNOWN, self._turned_at if self._sign > 0 else index, reasons.TOO_LONG)

    def _last_to_read(self, index: int, last: int) -> int:
        """`last`, or an earlier sample at which it is time to look back or to give up."""
        if (due := index + (self._turned_at - index) % _RELAX_SAMPLES) < last:
            last = due
        if self._open and self._breath.expiration + TIMEOUT_SAMPLES < last:
            last = max(index, self._breath.expiration + TIMEOUT_SAMPLES)
        return last

    def _follow_drift(self, index: int) -> None:
        """A weak inflow that goes on and on is the zero's. Left to stand, its turning would be a breath."""
        half = _RELAX_SAMPLES // 2
        early = self._ring.total(index - 2 * half, index - half) // half - self._zero
        late = self._ring.total(index - half, index) // half - self._zero
        if self._sign < 0:
            self._drift = max(0, min(self._drift, late))
        elif early < 3 * late and late < 3 * early and max(early, late) < self._size.floor >> _DRIFT_SHIFT:
            self._drift = min(early, late)
            self._begin_phase(-1, self._expiratory_peak)
        if self._drift and self._sign < 0:
            self._turned_at = index  # to look again

    def _check_zero(self, index: int) -> None:
        """The zero is learned from breaths, and a wrong one hides them. So drop one that flow has left."""
        first = max(self._ring.oldest(), index - _RELAX_SAMPLES)
        volume, valid = self._ring.total(first, index), index - first - self._ring.count_invalid(first, index)
        added = abs(volume - self._zero * valid) - abs(volume)  # by the zero, which should take volume away
        if added > (self._size.floor >> _DRIFT_SHIFT) * _RELAX_SAMPLES:
            self.abandon(index, reasons.FLOW_ZERO)
            self._sensor.zero = self._zero = 0
            self._sensor.zero_is_lost = True

    def _miss(self, stop: int) -> None:
        self._cursor = stop
        self._missing += 1
        if self._missing > LONGEST_BRIDGED_GAP:
            self._interrupt(stop - self._missing, reasons.GAP)
            self._restart(stop)

    def _turn(self, index: int, flow: int) -> None:
        if self._sign > 0:
            self._expire(index, flow)
        else:
            self._expiratory_peak = self._phase[PEAK]
        self._begin_phase(-self._sign, flow)
        self._peak_at = self._turned_at = index

    def _expire(self, index: int, flow: int) -> None:
        """An expiration is under way: only now is its inspiration sure, and the last breath over."""
        start = self._inspiration_start()
        expiration = self._onset(max(self._peak_at + 1, self._ring.oldest()), index, flow, -1)
        if self._open:
            self._close_at_inspiration(start, reasons.TOO_LONG)
        breath = self._breath
        breath.expiration = expiration
        breath.start = start
        breath.start_fault = ""
        if start == UNKNOWN:
            breath.start_fault = reasons.NO_START
        elif self._ring.count_invalid(start, expiration):
            breath.start_fault = reasons.GAP
        else:
            breath.volume_in = self._ring.total(start, expiration)
            if breath.volume_in - self._zero * (expiration - start) < _LEAST_VOLUME:
                breath.start = UNKNOWN
                breath.start_fault = reasons.NO_START
        self._open = self._sets_size = True
        self._drift = 0
        self._listener.breath_found(breath)

    def _inspiration_start(self) -> int:
        ring, peak = self._ring, self._phase[PEAK]
        first = self._breath.expiration + 1 if self._open else max(self._valid_from, ring.oldest())
        # It may hold an expiration too small to count. On a ventilator, that is a stack of cycles.
        if self._peak_at < first or (self._phase[WAVERED] and not self._sensor.is_ventilated):
            return UNKNOWN
        start = self._onset(first, self._peak_at, peak, 1)
        if self._sensor.is_ventilated and first <= (at := self._turned_at) < start:
            start = self._onset(first, at, ring.total(at, at + 1) - self._zero, 1)
        if not self._open and start == first and ring.total(first, first + 1) - self._zero > peak // 8:
            return UNKNOWN  # already under way when the samples began
        return start

    def _onset(self, first: int, at: int, flow: int, sign: int) -> int:
        """Where the phase that has `flow` at index `at` began, no earlier than `first`."""
        ring = self._ring
        zero = (self._zero + self._drift) * sign
        steep = min(at, ring.mostly_above_since(first, at + 1, zero + flow // 4, sign))
        first = max(first, steep - max(_FOOT_SAMPLES, (at - steep) // 2))
        # A leak lifts the flow at rest, so the foot is measured from there.
        rest = ring.lowest(first, steep, 4, sign)
        rest = zero if rest > zero + flow // 4 else max(zero, rest)
        return ring.above_since(first, steep, rest + flow // 64, sign)

    def _interrupt(self, stop: int, fault: str) -> None:
        if not self._open:
            return
        if self._sign > 0:
            self._close_at_inspiration(self._inspiration_start(), fault)
        else:
            self._close(UNKNOWN, stop, fault)

    def _close_at_inspiration(self, start: int, fault: str) -> None:
        self._close(start, self._turned_at if start == UNKNOWN else start, fault)

    def _close(self, end: int, stop: int, fault: str) -> None:
        """End the open breath, seen up to `stop`. `fault` applies if it was still breathing out there."""
        ring = self._ring
        breath = self._breath
        expiration = breath.expiration
        peak = self._expiratory_peak if self._sign > 0 else self._phase[PEAK]
        stop = max(stop, expiration + 1)
        # Leave out the pause, where a zero error would count as volume, but keep the slow tail.
        expired = max(expiration + 1, ring.mostly_above_until(expiration, stop, peak // 32 - self._zero, -1))
        tail_stop = min(stop, expired + (expired - expiration))  # twice an index may not be a small integer
        expired = ring.mostly_above_until(expired, tail_stop, -self._zero, -1)
        breath.end = end
        breath.expired = expired
        breath.volume_out = -ring.total(expiration, expired)
        breath.flow_zero = self._zero
        breath.expiration_fault = ""
        if ring.count_invalid(expiration, expired):
            breath.expiration_fault = reasons.GAP
        elif self._sign < 0 and expired == stop and self._zero - ring.total(stop - 4, stop) // 4 > peak // 6:
            breath.expiration_fault = fault
        elif breath.expired_volume() < _LEAST_VOLUME:
            breath.expiration_fault = reasons.TOO_SMALL
        if self._sets_size and not breath.expiration_fault:
            volume = breath.expired_volume()
            volume = volume if breath.start_fault else min(volume, breath.inspired_volume())
            self._size.learn_volume(volume, self._sensor.is_ventilated and not self._sensor.is_compressed)
        self._open = False
        self._listener.breath_ended(breath)
