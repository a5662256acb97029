"""The flow sensor's zero, which may drift. Flows are in the ring's counts, and times in samples.

Lungs come back to about the same volume, so the mean flow over many breaths is the zero: the balance.
A Kalman filter follows it. A leak upsets the balance too, but not the flow to which a passive expiration
decays. So that flow tells the two apart.
"""

from eupnea.core import columns, reasons
from eupnea.core.breath import FLOW, UNKNOWN, Breath
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored
from eupnea.kernels.scan import MASK, total_variation
from eupnea.measure.chain.direction import recoil
from eupnea.measure.chain.gaussian import diagonal, observe
from eupnea.signals.flow_sensor import FlowSensor
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.config.params import Params
    from eupnea.core.state import State

_ENOUGH_BREATHS = const(4)
_SHORTEST_CYCLE = const(40)  # quicker than a chest compression
_LARGEST = const(10_000)
_LEAST_DRIVE = const(200)  # 2 cmH2O: a lower mean pressure is no ventilator's
# Variances, in squared shares of a breath's volume. A zero's is that of the volume it adds to a breath.
_FIRST_UNREST = 0.04**2  # of the volume at which breaths begin
_LEAST_UNREST = 0.03**2
_FIRST = (0.06**2, 0.2**2, 0.01**2)  # of the filter's three unknowns
_RESTORED = (0.06**2, 0.02**2, 0.01**2)
_DRIFT_STEP = 0.005**2
_LARGEST_SURPRISE = const(3)  # deviations: a sigh is no change of zero
# Shares of a breath
_LEEWAY = 0.03  # that is put down to the zero in any case
_WARMING = 0.1  # by which expired gas may be the larger, being warm and wet
_VENTILATED_STEP = 0.01  # by which the zero may then move in each breath
_LARGEST_GUESS = 0.1  # by which the first breaths may be corrected


class FlowZero:
    def __init__(self, sensor: FlowSensor, pressure: "Ring | None", params: "Params") -> None:
        self._may_learn = params["flow_zero"] == "auto"
        self._sensor = sensor
        self._pressure = pressure
        self._was_known = False
        self._begin()

    def _begin(self) -> None:
        self._turned_at = self._sensor.turned_at
        self._sensor.zero_is_lost = False
        self._breaths = self._parts_seen = self._surprise = self._sensor.zero = 0
        self._mean = [0.0] * 3  # the volume gained beyond the balance, the balance, and its drift each breath
        self._covariance = diagonal(_FIRST)
        self._last_flow: float | None = None
        self._unrest = _FIRST_UNREST
        self._parts = [0.0] * 5  # the mean flow in each fifth of recent expirations
        self._tail_share = self._share = 1.0  # of the balance, that is the zero's: by the tails, and in all

    def save(self, state: "State") -> None:
        state["flow_zero"] = self._sensor.zero
        state["flow_leak"] = round(self._mean[1]) - self._sensor.zero
        state["zero_drift_q4"] = round(16 * self._mean[2] * self._share)
        state["zero_breaths"] = self._breaths

    def restore(self, state: "State") -> None:
        if not self._may_learn:
            return
        self._sensor.zero = zero = restored(state, "flow_zero", 0, -_LARGEST, _LARGEST)
        self._mean[1] = zero + restored(state, "flow_leak", 0, -_LARGEST, _LARGEST)
        self._tail_share = self._share = max(0.0, min(1.0, zero / self._mean[1])) if self._mean[1] else 1.0
        self._mean[2] = restored(state, "zero_drift_q4", 0, -_LARGEST, _LARGEST) / 16
        self._breaths = restored(state, "zero_breaths", 0, 0, _ENOUGH_BREATHS)
        if self._breaths == _ENOUGH_BREATHS:
            self._covariance = diagonal(_RESTORED)

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        sensor, pressure, end = self._sensor, self._pressure, breath.end
        if pressure is not None and UNKNOWN not in (breath.start, end) and not breath.disturbance:
            sensor.is_ventilated = pressure.total(breath.start, end) > _LEAST_DRIVE * (end - breath.start)
        if breath.source != FLOW or breath.expiration < sensor.turned_at or not self._may_learn:
            return
        is_clipped = reasons.FLOW_CLIPPED in (breath.start_fault, breath.expiration_fault)
        is_lost = sensor.zero_is_lost or self._turned_at != sensor.turned_at
        if is_lost or (is_clipped and 0 < self._breaths < _ENOUGH_BREATHS):
            self._was_known = False
            self._begin()
        if (
            end != UNKNOWN
            and not (breath.start_fault or breath.expiration_fault or breath.disturbance)
            and sensor.ring.is_whole(breath.start, end)
            and not self._is_noise(breath)
        ):
            cycle = end - breath.start
            breath_flow = max(1, breath.volume_in + breath.volume_out) / (
                2 * cycle
            )  # would move it in a cycle
            self._follow_balance(sensor.ring.total(breath.start, end) / cycle, breath_flow)
            balance = self._mean[1]
            size = abs(balance) / breath_flow
            self._breaths = min(_ENOUGH_BREATHS, self._breaths + 1)
            share = max(0.0, min(1.2, max(self._share_by_tail(breath, end, breath_flow), 2 - size / _LEEWAY)))
            self._tail_share += (share - self._tail_share) / self._breaths
            share = min(1.0, self._tail_share)
            sensor.may_leak = (1 - share) * size > _LEEWAY * (0.5 if sensor.is_ventilated else 2)
            if sensor.is_ventilated:  # its sensors are mostly right, and its patients may be far from steady
                share *= size**4 / (size**4 + 16 * self._covariance[1][1] ** 2)
            self._share = share
            change = balance * share - sensor.zero
            if sensor.is_ventilated and self._was_known:  # lungs that fill up for a while are no new zero
                change = max(-_VENTILATED_STEP * breath_flow, min(_VENTILATED_STEP * breath_flow, change))
            sensor.zero += round(change)
            self._was_known = self._was_known or self._breaths == _ENOUGH_BREATHS
        breath.flow_zero = sensor.zero
        is_large = (
            abs(self._mean[1]) * (breath.expired - breath.expiration) > _LARGEST_GUESS * breath.volume_out
        )
        if self._breaths < _ENOUGH_BREATHS and (is_large or (not self._breaths and breath.start == UNKNOWN)):
            breath.withhold_volumes(reasons.FLOW_ZERO)
        elif min(breath.expired_volume(), 1 if breath.start_fault else breath.inspired_volume()) <= 0:
            breath.withhold_volumes(reasons.TOO_SMALL)
        row.put_scaled(columns.FLOW_ZERO, sensor.zero)
        yield

    def _is_noise(self, breath: Breath) -> bool:
        """Its steps from one sample to the next are about as large as the flow. A breath's are a tenth."""
        cycle = breath.end - breath.start
        steps = total_variation(self._sensor.ring.words, breath.start & MASK, cycle)
        return cycle < _SHORTEST_CYCLE or 2 * steps > breath.inspired_volume() + breath.expired_volume()

    def _follow_balance(self, mean_flow: float, breath_flow: float) -> None:
        """One step of the filter, whose time is counted in breaths."""
        mean, covariance = self._mean, self._covariance
        mean[1] += mean[2]
        mean[0] += mean_flow - mean[1]
        for row in covariance:
            row[1] += row[2]
            row[0] -= row[1]
        for k in range(3):
            covariance[1][k] += covariance[2][k]
            covariance[0][k] -= covariance[1][k]
        covariance[2][2] += _DRIFT_STEP
        change = 0.0
        if self._last_flow is not None:
            change = mean_flow - self._last_flow  # a second difference of the volume, which has no drift
            self._unrest += ((change / breath_flow) ** 2 / 6 - self._unrest) / 8
        self._last_flow = mean_flow
        variance = self._unrest + _LEAST_UNREST
        limit = _LARGEST_SURPRISE * (covariance[0][0] + variance) ** 0.5 * breath_flow
        surprise = (mean[0] > limit) - (mean[0] < -limit)
        has_jumped = surprise == self._surprise != 0 and 4 * abs(change) < abs(mean_flow - mean[1])
        if has_jumped and self._breaths == _ENOUGH_BREATHS:
            zero = self._sensor.zero
            self._begin()
            self._sensor.zero = zero
            self._follow_balance(mean_flow, breath_flow)
            return
        self._surprise = surprise
        mean[0] = max(-limit, min(limit, mean[0]))
        observe(mean, covariance, 0, 0.0, variance)

    def _share_by_tail(self, breath: Breath, end: int, breath_flow: float) -> float:
        """From 0 if expirations head for the sensor's own zero, to 1 if they head for the balance."""
        total, balance, parts = self._sensor.ring.total, self._mean[1] or 1, self._parts
        fifth = max(1, (end - breath.expiration) // 5)
        self._parts_seen = min(_ENOUGH_BREATHS, self._parts_seen + 1)
        for k in range(5):
            first = end - (5 - k) * fifth
            parts[k] += (total(first, first + fifth) / fifth - parts[k]) / self._parts_seen
        first_part, second_part, third_part, fourth_part, last = [part - balance for part in parts]
        rise, before = max(0.0, last - fourth_part), fourth_part - third_part
        heading = last + rise * rise / max(before - rise, rise / 3, 1)  # Aitken's limit
        has_decayed = 4 * last > first_part + second_part
        is_driven = recoil(self._pressure, breath) > 0
        if is_driven or first_part < 1.3 * second_part:
            # A ventilator may well leak, so the tail must bear the balance out.
            if has_decayed and before > 1.3 * rise:
                share = (heading / balance + 0.8) / 0.6
                if is_driven and balance > 0:  # a leak at PEEP is nearly as large as its mean
                    return min(share, 1 + (heading + _LEEWAY * breath_flow) / balance)
                return share
            if balance > 0 or 20 * last > first_part + second_part:
                return (last / balance + 0.8) / 0.6
            return -balance / (_WARMING * breath_flow) - 1  # no leak gives air back
        # Free breaths seldom leak, and muscles may drive them to their end.
        return 2.5 + 3 * (heading if balance > 0 else last) / balance if has_decayed else 1.0
