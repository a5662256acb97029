"""The falls of CO2 at the last few inspirations, as measured and as a chain would give them.

A fall is the times at which it is 5, 20, 50, 80 and 93 % done, in samples. The middle one counts from the
reversal of flow. The others count from the middle, and are its shape.
"""

from eupnea.core.breath import Breath
from eupnea.core.buffers import filled
from eupnea.core.channels import FLAT_CO2
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.fall import FULL, LEVELS, LONGEST, SPAN, WIDEST, model_fall, put_steps, put_times
from eupnea.kernels.scan import MASK, OFFSET
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

KEPT = const(6)
MIDDLE = const(2)
_LEFT = b"\xf3\xcd\x80\x33\x12"  # 256ths of the fall
_PER_PERCENT = const(160)  # a step's units in 1 % of the first breath
_PLATEAU = const(60)  # before a quick fall is down to a sixth, in which its top is looked for
_SLOWEST = const(80)  # of a sensor. A longer one is CO2 that fades in a pause
_MOST_SWINGS = const(30)  # more than the ring holds of the fastest breaths
_BEFORE = const(30)  # samples around the finder's onset in which flow may have reversed
_AFTER = const(15)


class Falls:
    def __init__(self, flow: Ring, co2: Ring) -> None:
        self._flow = flow
        self._co2 = co2
        self._steps = filled("H", KEPT * SPAN)
        self._times_q8 = filled("i", (KEPT + 1) * LEVELS)  # the last are the model's
        self._modelled = filled("H", LONGEST + 64)
        self._last = 0  # the newest one's slot
        self.percent = 0  # of the first breath's volume, in which the chain's volumes are counted
        self._low = 0
        self.gentleness = bytearray(KEPT)  # the samples that each took to inspire 1 %

    def find(
        self, breath: Breath, first: int, stop: int, found: "list[tuple[int, int, int]]"
    ) -> "Iterator[None]":
        """Add each whole swing between two samples: where it is a sixth up, half up, and down to a sixth."""
        co2 = self._co2
        # Over a third of an inspiration, since the lowest of briefer means is lowered by noise
        self._low = low = co2.lowest(first, stop, max(4, min(40, (breath.end - breath.expiration) // 6)))
        depth = co2.highest(first, stop, 4) - low
        if depth < FLAT_CO2:
            return
        # Near the baseline, since the heartbeat may have washed out most of the CO2 during a pause.
        foot = low + depth // 6
        fallen = first
        for _ in range(_MOST_SWINGS):
            yield
            risen = co2.above_until(fallen, stop, -(low + depth // 2), -1)
            rising = co2.above_since(fallen, risen, foot)
            fallen = co2.above_until(risen, stop, foot)
            if fallen >= stop:
                return
            found.append((rising, risen, fallen))
        found.clear()  # noise

    def add(self, breath: Breath, risen: int, fallen: int) -> bool:
        """Keep the fall that ends a breath. False if samples are missing."""
        flow, co2, zero = self._flow, self._co2, breath.flow_zero
        low = self._low
        first = max(risen, fallen - _PLATEAU)
        # A slow sensor left the plateau sooner. From a half to a sixth is about its time constant.
        half = low + (co2.highest(risen, fallen, 4) - low) // 2
        slowness = fallen - co2.above_since(risen, fallen, -half, -1)
        if slowness < _SLOWEST:
            first = max(risen, min(first, fallen - 3 * slowness))
        if not flow.is_whole(breath.end - _BEFORE - 1, breath.end + SPAN) or co2.count_invalid(
            first, fallen + 20
        ):
            return False
        # From the least volume, which noise hardly moves
        onset = flow.mostly_above_since(breath.end - _BEFORE, breath.end + _AFTER, zero) - 1
        self.percent = self.percent or max(1, breath.expired_volume() // 100)
        self._last = slot = (self._last + 1) % KEPT
        put_steps(
            self._steps, slot * SPAN, flow.words, onset & MASK, zero, 1 + self.percent * 256 // _PER_PERCENT
        )
        samples = inspired = 0
        while inspired < _PER_PERCENT and samples < SPAN:
            inspired += self._steps[slot * SPAN + samples]
            samples += 1
        self.gentleness[slot] = samples
        top = co2.highest(first, fallen, min(_PLATEAU, fallen - first + 3) // 4)
        times_q8, at = self._times_q8, slot * LEVELS
        put_times(times_q8, at, co2.words, fallen & MASK, low + OFFSET, top - low, _LEFT)
        for k in range(at, at + LEVELS):
            times_q8[k] += (fallen - onset) << 8
        return True

    def slot(self, age: int) -> int:
        return (self._last - age) % KEPT

    def percent_inspired(self, samples: float) -> float:
        """So long after the newest reversal."""
        at = self._last * SPAN
        return sum(self._steps[at : at + min(SPAN, round(samples) + 1)]) / _PER_PERCENT

    def are_alike(self, count: int) -> bool:
        """Whether the newest so many inspirations began with the same flow, as a ventilator's do."""
        firsts = [self.slot(age) * SPAN for age in range(min(KEPT, count))]
        volumes = [sum(self._steps[first : first + SPAN // 2]) for first in firsts]
        return max(volumes) - min(volumes) < min(volumes) // 16

    def measured_q8(self, slot: int) -> "list[int]":
        times_q8, at = self._times_q8, slot * LEVELS
        middle = times_q8[at + MIDDLE]
        return [
            times_q8[at] - middle,
            times_q8[at + 1] - middle,
            middle,
            times_q8[at + 3] - middle,
            times_q8[at + 4] - middle,
        ]

    def modelled_q8(self, slot: int, chain: "list[float]") -> "list[int]":
        """As a chain with these unknowns would give it."""
        delay, response, washout, smear, eddy, tubing = chain
        kept = 2.7182818 ** (-1 / response)
        width_q8 = min(WIDEST << 8, round(256 * (1 + 12 * smear) ** 0.5))
        model_fall(
            self._modelled,
            self._steps,
            slot * SPAN,
            round(tubing * _PER_PERCENT),
            round(washout * _PER_PERCENT),
            round(256 * eddy),
            round(4096 * kept),
            round(4096 * (response * (1 - kept) - kept)),
            width_q8,
        )
        put_times(self._times_q8, KEPT * LEVELS, self._modelled, 0, 0, FULL, _LEFT)
        # The running mean is late by its middle, but a smear is not.
        whole = width_q8 >> 8
        times_q8 = self.measured_q8(KEPT)
        times_q8[MIDDLE] += round(256 * delay) - (whole * (width_q8 - 128 * whole - 128) << 8) // width_q8
        return times_q8
