"""Whether a breath's flow is fit to set CO2 or pressure against: is air lost, or the chest compressed?"""

from eupnea.core import reasons
from eupnea.core.breath import FLOW, Breath, mismatch_percent
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.signals.flow_sensor import FlowSensor

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.config.params import Params

_LEAK_BREATHS = const(5)  # people do breathe in more than out for a breath or two
_LARGEST_MISMATCH = const(35)  # percent, as are the next two
_SMALLEST_LEAK = const(15)  # passive breaths differ by about 7
_SMALLEST_FIRST_LEAK = const(25)
_LEAK_SCATTERS = 2.5
_REBOUND_PERCENT = const(35)  # of the peak flow
_SMALLEST_REBOUND = const(1000)  # 10 L/min; a heartbeat rarely reaches both
_FEWEST_REBOUNDS = const(2)


class BreathChecks:
    def __init__(self, sensor: FlowSensor, params: "Params") -> None:
        self._sensor = sensor
        self._flow = sensor.ring
        self._leak_limit_percent = params["leak_limit_percent"]
        self._compressed = False
        self._mismatches: list[float] = []

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        breath.pairing_fault = ""
        if breath.source != FLOW:
            return
        self._compressed = not breath.expiration_fault and self._is_compressed(breath)
        if self._compressed:
            breath.pairing_fault = reasons.COMPRESSIONS
            return
        yield
        if not (breath.start_fault or breath.expiration_fault):
            mismatch = breath.loss_percent()
            if self._sensor.may_leak:  # then what was taken for the zero may be the leak at PEEP
                mismatch = mismatch_percent(breath.volume_in, breath.volume_out)
            self._mismatches = self._mismatches[1 - _LEAK_BREATHS :] + [mismatch]
        if self._mismatches and self._is_leaking(self._mismatches):
            breath.pairing_fault = reasons.LEAK

    def _is_compressed(self, breath: Breath) -> bool:
        """Each release of the chest checks the outward flow, and the next push brings it back."""
        first, stop = breath.expiration, max(breath.expired, breath.end)
        if not self._flow.holds(first) or self._flow.count_invalid(first, stop):
            return False
        depth = max(_SMALLEST_REBOUND, -self._flow.lowest(first, stop, 4) * _REBOUND_PERCENT // 100)
        if self._compressed:  # or borderline compressions would let every few breaths through
            depth = depth * 2 // 3
        return self._flow.count_rebounds(first, stop, depth) >= _FEWEST_REBOUNDS

    def _is_leaking(self, mismatches: "list[float]") -> bool:
        if self._leak_limit_percent is not None:
            return bool(abs(_median(mismatches)) > self._leak_limit_percent)
        if abs(_median(mismatches)) > _LARGEST_MISMATCH:
            return True
        # A smaller loss is a leak if it lasts, or stands out from how much this patient's breaths differ.
        changes = [abs(mismatches[k] - mismatches[k - 1]) for k in range(1, len(mismatches))]
        if len(changes) < 2:
            return min(mismatches) > _SMALLEST_FIRST_LEAK
        stands_out = mismatches[-1] > max(_SMALLEST_LEAK, _LEAK_SCATTERS * _median(changes))
        return stands_out or min(mismatches) > _SMALLEST_LEAK


def _median(values: "list[float]") -> float:
    """Of two middle values, the higher."""
    return sorted(values)[len(values) // 2]
