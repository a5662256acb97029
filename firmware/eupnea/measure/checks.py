"""Whether a breath's flow is fit to set CO2 or pressure against, and if it is not, the true cause."""

from eupnea.core import reasons
from eupnea.core.breath import FLOW, UNKNOWN, Breath, median, mismatch_percent
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.scan import MASK, unrhythm_percent
from eupnea.signals.flow_sensor import FlowSensor

if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from eupnea.config.params import Params

_LEAK_BREATHS = const(5)
_LARGEST_MISMATCH = const(35)  # percent, as are the next two
_SMALLEST_LEAK = const(15)  # passive breaths differ by about 7
_SMALLEST_FIRST_LEAK = const(25)
_LEAK_SCATTERS = 2.5
_ENOUGH_LOSSES = const(6)  # in a row, each counting twice if the lungs had come to rest
_STILL_FLOWING = const(8)  # the peak flow, over what is left of it as the next breath begins
_REBOUND_PERCENT = const(35)  # of the peak flow
_SMALLEST_REBOUND = const(1000)  # 10 L/min; a heartbeat rarely reaches both
_FEWEST_REBOUNDS = const(2)
_RHYTHM_SAMPLES = const(500)
_RHYTHM_REBOUNDS = const(7)  # in those, if an expiration is too short to hold any
_SHORTEST_HALF = const(20)  # of a beat: 150 a minute
_LONGEST_HALF = const(33)  # 91 a minute
_UNRHYTHM_PERCENT = const(52)


class BreathChecks:
    def __init__(self, sensor: FlowSensor, params: "Params") -> None:
        self._sensor = sensor
        self._flow = sensor.ring
        self._leak_limit_percent = params["leak_limit_percent"]
        self._mismatches: list[float] = []
        self._losses = _ENOUGH_LOSSES - 2  # nothing yet speaks for the seal

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        breath.pairing_fault = breath.disturbance
        breath.loss_fault = reasons.LEAK
        if breath.source != FLOW or breath.disturbance:
            return
        if not breath.expiration_fault:
            breath.pairing_fault = yield from self._cause_of_swings(breath)
        self._sensor.is_compressed = breath.pairing_fault == reasons.COMPRESSIONS
        if self._sensor.is_compressed:
            return
        if not (breath.start_fault or breath.expiration_fault):
            self._weigh_loss(breath)
        if self._mismatches and self._is_unbalanced(self._mismatches):
            breath.pairing_fault = breath.loss_fault

    def _cause_of_swings(self, breath: Breath) -> "Generator[None, None, str]":
        """Each release of the chest checks the outward flow, and the next push brings it back.

        So does each of a patient's efforts, but not at the steady pace of compressions.
        """
        flow, expiration, stop = self._flow, breath.expiration, max(breath.expired, breath.end)
        first = max(flow.oldest(), stop - _RHYTHM_SAMPLES)
        if not flow.is_whole(min(first, expiration), stop):
            return ""
        depth = max(_SMALLEST_REBOUND, -flow.lowest(expiration, stop, 4) * _REBOUND_PERCENT // 100)
        most = _UNRHYTHM_PERCENT
        if self._sensor.is_compressed:  # or borderline compressions would let every few breaths through
            depth, most = depth * 2 // 3, most * 5 // 4
        is_broken = flow.count_rebounds(expiration, stop, depth) >= _FEWEST_REBOUNDS
        if is_broken and self._sensor.is_compressed:
            return reasons.COMPRESSIONS
        if is_broken or flow.count_rebounds(first, stop, depth) >= _RHYTHM_REBOUNDS:
            for half in range(_SHORTEST_HALF, min(_LONGEST_HALF, (stop - first) // 6) + 1):
                yield
                if unrhythm_percent(flow.words, first & MASK, stop - first - 3 * half, half) < most:
                    return reasons.COMPRESSIONS
        return reasons.UNEVEN if is_broken else ""

    def _weigh_loss(self, breath: Breath) -> None:
        """Lungs may keep air for a breath or two and then give it back. Only a loss that lasts is a leak."""
        mismatch = breath.loss_percent()
        if self._sensor.may_leak:  # then what was taken for the zero may be the leak at PEEP
            mismatch = mismatch_percent(breath.volume_in, breath.volume_out)
        before = self._mismatches[-1] if self._mismatches else 1  # lungs may have been full at the start
        self._mismatches = self._mismatches[1 - _LEAK_BREATHS :] + [mismatch]
        is_cut_short = mismatch > 0 and self._is_cut_short(breath)
        if abs(mismatch) < _SMALLEST_LEAK or mismatch * before < 0:
            self._losses = 0
        if abs(mismatch) >= _SMALLEST_LEAK:
            self._losses += 1 if is_cut_short else 2
        if self._losses < _ENOUGH_LOSSES and self._leak_limit_percent is None:
            breath.loss_fault = reasons.STACKED if is_cut_short else reasons.UNEVEN

    def _is_cut_short(self, breath: Breath) -> bool:
        """Whether air was still coming out, shortly before the next breath."""
        flow, first, end = self._flow, breath.expiration, breath.end
        if end == UNKNOWN or not flow.holds(first):
            return False
        last = breath.flow_zero - flow.lowest(max(first, end - (first - breath.start) // 2), end, 2)
        return _STILL_FLOWING * last > breath.flow_zero - flow.lowest(first, end, 2)

    def _is_unbalanced(self, mismatches: "list[float]") -> bool:
        if self._leak_limit_percent is not None:
            return bool(abs(median(mismatches)) > self._leak_limit_percent)
        if abs(median(mismatches)) > _LARGEST_MISMATCH:
            return True
        # A smaller loss counts if it lasts, or stands out from how much this patient's breaths differ.
        changes = [abs(mismatches[k] - mismatches[k - 1]) for k in range(1, len(mismatches))]
        if len(changes) < 2:
            return min(mismatches) > _SMALLEST_FIRST_LEAK
        stands_out = mismatches[-1] > max(_SMALLEST_LEAK, _LEAK_SCATTERS * median(changes))
        return stands_out or min(mismatches) > _SMALLEST_LEAK
