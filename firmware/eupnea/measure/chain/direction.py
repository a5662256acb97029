"""Whether the flow sensor is fitted backwards, by pressure, CO2 and the shape of the breaths.

Each witness gives a lean: above 0 if the flow in the ring is the right way up, and the surer the larger.
"""

from eupnea.core import columns, flags, reasons
from eupnea.core.breath import FLOW, UNKNOWN, Breath
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored
from eupnea.signals.flow_sensor import ONE_Q14, FlowSensor
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterable

    from eupnea.config.params import Params
    from eupnea.core.state import State

_ENOUGH_BREATHS = const(3)
_LONGEST_DOUBT = const(8)  # breaths
_LONGEST_WAIT = const(16)  # for CO2 to settle a doubt
_MOST_BREATHS = const(50)  # that are remembered
_AS_FITTED = 1.2  # most sensors are the right way round
_SLIGHT_LEAN = 0.35  # either way, and so no verdict
_CLEAR_LEAN = const(2)  # more than the shape alone can give
_PRESSURE_LEAN = const(10)
_SHAPE_LEAN = const(3)
_SMALLEST_RECOIL = const(200)  # 2 cmH2O
_TURN_SAMPLES = const(10)


class FlowDirection:
    def __init__(self, sensor: FlowSensor, pressure: "Ring | None", params: "Params") -> None:
        self._may_turn = params["flow_direction"] == "auto"
        self._sensor = sensor
        self._pressure = pressure
        self._breaths = self._waits = 0
        self._lean = 0.0  # the mean of pressure's and the shape's

    def save(self, state: "State") -> None:
        state["flow_reversed"] = self._sensor.gain_q14 < 0
        state["flow_lean_q4"] = round(16 * self._lean)
        state["lean_breaths"] = self._breaths

    def restore(self, state: "State") -> None:
        if self._may_turn and restored(state, "flow_reversed", 0, 0, 1):
            self._sensor.turn_over()
        self._lean = restored(state, "flow_lean_q4", 0, -256, 256) / 16
        self._breaths = restored(state, "lean_breaths", 0, 0, _MOST_BREATHS)

    def run(self, breath: Breath, row: Row) -> "Iterable[None]":
        sensor = self._sensor
        if breath.source != FLOW:
            return ()
        if breath.expiration < sensor.turned_at:
            self._withhold(breath)
            return ()
        if has_shape(sensor.ring, breath):
            self._breaths = min(_MOST_BREATHS, self._breaths + 1)
            self._lean += (
                _PRESSURE_LEAN * recoil(self._pressure, breath) + self._by_shape(breath) - self._lean
            ) / self._breaths
        evidence = self._lean + breath.co2_lean
        lean = evidence + (_AS_FITTED if sensor.gain_q14 > 0 else -_AS_FITTED / 2)
        # CO2 grows surer with each breath, so it is worth waiting for.
        is_open = self._may_turn and breath.co2_lean != 0 and max(self._breaths, self._waits) < _LONGEST_WAIT
        sensor.is_doubted = is_open and evidence < _SLIGHT_LEAN
        self._waits += sensor.is_doubted
        if (self._may_turn and lean < 0) or (is_open and evidence < -_SLIGHT_LEAN):
            self._withhold(breath)
            if lean < 0 and self._breaths >= (_ENOUGH_BREATHS if lean < -_CLEAR_LEAN else _LONGEST_DOUBT):
                sensor.turn_over()
                self._lean, self._breaths = -evidence, min(self._breaths, _ENOUGH_BREATHS)
        elif sensor.gain_q14 != ONE_Q14:
            row.put(columns.FLOW_GAIN, sensor.gain_q14 / ONE_Q14)
            if sensor.gain_q14 < 0:
                row.flag(flags.FLOW_REVERSED)
        return ()

    def _withhold(self, breath: Breath) -> None:
        breath.start_fault = breath.expiration_fault = reasons.FLOW_DIRECTION

    def _by_shape(self, breath: Breath) -> float:
        """Lungs rest empty: an expiration is the longer phase, and moves little of its air at the end."""
        start, turn, end = breath.start, breath.expiration, breath.end
        longer = (end - turn - (turn - start)) / (end - start)
        tails = self._late_share(start, turn, breath.flow_zero) - self._late_share(
            turn, end, breath.flow_zero
        )
        return max(-_SHAPE_LEAN, min(_SHAPE_LEAN, 5 * longer + 5 * tails))

    def _late_share(self, first: int, stop: int, zero: int) -> float:
        """Of a phase's volume, in its second half."""
        total, middle = self._sensor.ring.total, (first + stop) // 2
        late = total(middle, stop) - zero * (stop - middle)
        return late / (total(first, middle) - zero * (middle - first) + late or 1)


def has_shape(flow: Ring, breath: Breath) -> bool:
    """Whether both phases are there. A few lost samples change neither's shape."""
    start, end = breath.start, breath.end
    return (
        UNKNOWN not in (start, end)
        and flow.holds(start)
        and 16 * flow.count_invalid(start, end) < end - start
    )


def recoil(pressure: "Ring | None", breath: Breath) -> int:
    """1 if the lungs are at more pressure full than empty, as on a ventilator; -1 if at less; or else 0."""
    if pressure is None or breath.end == UNKNOWN or not pressure.is_whole(breath.start, breath.end):
        return 0
    # Pressure may lead flow by 0.2 s, and so be in the next phase. An earlier look must then agree.
    rise, earlier = [
        pressure.total(breath.expiration - back - _TURN_SAMPLES, breath.expiration - back)
        - pressure.total(breath.end - back - _TURN_SAMPLES, breath.end - back)
        for back in (_TURN_SAMPLES, 2 * _TURN_SAMPLES)
    ]
    return 0 if abs(rise) < _SMALLEST_RECOIL * _TURN_SAMPLES or rise * earlier < 0 else 1 if rise > 0 else -1
