"""Signs in one breath's waves that patient and ventilator were out of step."""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.points import highest_at, put_sums, total, until_rebound
from eupnea.measure.ventilator.waves import LEAD, Waves, highest, lowest, mean

if TYPE_CHECKING:
    from typing import Any

EFFORT_RISE = const(14)  # points
_PUSH = const(60)  # 0.6 cmH2O
_REFILL = const(150)  # 1.5 L/min
_SPIKE_POINTS = const(4)  # of the circuit's own emptying
_LEAST_REBOUND = const(300)  # 3 L/min
_CLEAR_REBOUND = const(650)  # with the pressure's, where 1 cmH2O counts as 6 L/min
_FLOWING = const(1200)  # a quarter of the flow up to this counts too: a heartbeat shows most at rest
_HEARTBEAT_POINTS = const(28)  # 54 a minute
_LATE_PULL = const(200)  # 2 L/min
_SLOWER = const(3)  # than this breath's own decay
_LEAST_FALL = const(200)  # 2 cmH2O
_ONSET_FALL = const(40)
_TAIL_POINTS = const(9)
_TAIL_RATIO = 0.45
_LETTING_GO = 0.3  # of the peak flow, lost in four points
_STEADY_PRESSURE = const(200)
_TRAPPED_FLOW = const(450)
_TRAPPED_BEFORE_EFFORT = const(620)


def notches(waves: Waves, off: int) -> "list[tuple[int, int]]":
    """Where an effort checked the outward flow: the bottom of each, and where the flow was back."""
    flow, pressure, first = waves.flow, waves.pressure, max(off, waves.turn) + _SPIKE_POINTS
    if first + 4 > waves.end:
        return []
    count = waves.end - 1 - first
    out = flow[:count]
    put_sums(out, flow, first - 1, count, -3)
    most = max(1, highest(out, 0, count))
    loss_q16 = round(65536 / _SLOWER * most / max(most, total(out, 0, count)))  # a passive flow decays faster
    found, k = [], 0
    while True:
        rebound: Any = until_rebound(out, k, count, loss_q16, int(_LEAST_REBOUND * waves.scale))
        k, bottom, expected_q8 = rebound
        k += 1
        if k >= count:
            break
        while k < count - 1 and out[k] >= out[k - 1]:
            k += 1
        at, back = first + bottom, first + k - 1
        level = mean(pressure, at - 1, at + 2)
        rise = max(0, mean(pressure, back - 1, back + 2) - level)
        rebound = out[k - 1] - expected_q8 / 256 + min(_FLOWING * waves.scale, max(0, out[k - 1])) / 4
        # If air came in as pressure rose, the ventilator was making up its PEEP.
        push = level - lowest(pressure, max(first, at - EFFORT_RISE), at + 1)
        is_refill = push >= _PUSH and flow[at] > _REFILL * waves.scale
        found.append((at, back, 0 if is_refill else rebound / waves.scale + 6 * rise))
    # A heart's beats are small, and come one after another.
    return [
        (at, back)
        for at, back, size in found
        if size
        > _CLEAR_REBOUND * (2 if any(0 < abs(each[0] - at) < _HEARTBEAT_POINTS for each in found) else 1)
    ]


def emptying(waves: Waves, off: int) -> "tuple[float, float, int] | None":
    """The outward flow over the volume left: at first, and where it is later the highest, with that point.

    Passive lungs keep one such rate, the inverse of their time constant. Muscles that still pull lower it.
    """
    flow, first, end = waves.flow, max(off, waves.turn), waves.end
    if end - first < 26:
        return None
    unseen = 10 * max(0, -flow[end - LEAD])  # that the next breath cut off
    whole = unseen - total(flow, first, end)
    left = whole + total(flow, first, first + 6)
    early, late, at = -mean(flow, first + _SPIKE_POINTS, first + 9) / max(1, left), 0.0, first + LEAD
    left += total(flow, first + 6, at)
    for k in range(at, min(first + 30, end - 8)):
        if 4 * left > whole > 0 and (rate := -(total(flow, k - 1, k + 2) // 3) / left) > late:
            late, at = rate, k
        left += flow[k]
    return early, late, at


def pulls_late(waves: Waves, off: int) -> bool:
    """Whether an effort began late in the inspiration, so that its flow rose again."""
    last = waves.flow[max(LEAD, off - 10) : max(LEAD + 1, off - 1)]
    least, rise = last[0], 0
    for flow in last:
        if flow < least:
            least = flow
        elif flow - least > rise:
            rise = flow - least
    return rise > _LATE_PULL * waves.scale


def tail_points(waves: Waves, onset: int, off: int) -> int:
    """For how long a steady pressure went on after the muscles had let go, or 0.

    Flow falls most steeply as they do. It then decays slowly, as into passive lungs.
    """
    flow, last = waves.flow, off - 2
    peak = highest_at(flow, onset, last, 1) + 2
    if last - peak < _TAIL_POINTS:
        return 0
    steepest = max(range(peak, last - 3), key=lambda k: flow[k] - flow[k + 4])
    fall = flow[steepest] - flow[steepest + 4]
    is_slower = fall > _LETTING_GO * flow[peak] and flow[last - 4] - flow[last] < _TAIL_RATIO * fall
    # In a pause the valves close, and the pressure goes to the lungs' own.
    change = mean(waves.pressure, last - 2, last) - mean(waves.pressure, steepest + 1, steepest + 4)
    is_paused = 15 * flow[last - 1] < flow[peak] and abs(change) > _STEADY_PRESSURE
    return off - steepest if is_slower and not is_paused and off - steepest - 2 >= _TAIL_POINTS else 0


def trapped_flow(waves: Waves, onset: int, is_triggered: bool, expiration: int) -> int:
    """The flow that was still coming out as the breath began, if that is enough to trap air.

    An effort hides it, so it is then carried on from its decay. `expiration` is where that flow began.
    """
    ring, step, count = waves.flow_ring, waves.step, 3 * waves.step
    if is_triggered:
        first = max(waves.index_of(2 - LEAD), expiration + (_SPIKE_POINTS + 1) * step, ring.oldest())
        middle = (first + waves.index_of(LEAD - 2)) // 2
        earlier = waves.zero - ring.total(first, first + count) // count
        later = waves.zero - ring.total(middle, middle + count) // count
        flow = later * later // earlier if first + count < middle and 0 < later < earlier else 0
        return flow if flow > waves.scale * _TRAPPED_BEFORE_EFFORT else 0
    flow, stop = -mean(waves.flow, onset - 3, onset), waves.index_of(onset - 1)
    first = max((expiration + stop) // 2, stop - _HEARTBEAT_POINTS * step, ring.oldest())
    # If it had once ceased, what is left is a heartbeat.
    has_ceased = first + step < stop and 3 * (waves.zero - ring.highest(first, stop, step)) < flow
    return flow if flow > waves.scale * _TRAPPED_FLOW and not has_ceased else 0


def occlusion(waves: Waves) -> "tuple[int, int, int, int] | None":
    """An effort against a closed airway: its first point and its stop, P0.1 and the whole fall."""
    flow, pressure, end = waves.flow, waves.pressure, waves.end
    first = waves.turn + 2 * _SPIKE_POINTS
    if end - first < 12:
        return None
    bottom = highest_at(pressure, first, end - 3, -1)
    began = bottom
    while began > first and pressure[began - 2] > pressure[began] + 10:
        began -= 1
    began = min(began, bottom - 1)
    while began > first and pressure[began - 4] > pressure[began] + _ONSET_FALL // 2:
        began -= 1
    rest = mean(pressure, began - 2, began + 1)
    fall, stop = rest - pressure[bottom], bottom
    if fall < _LEAST_FALL:
        return None
    while stop < end and 4 * (rest - pressure[stop]) > fall:
        stop += 1
    if stop == end or stop - began < 7:
        return None
    if max(highest(flow, began, stop), -lowest(flow, began, stop)) > waves.scale * (200 + fall // 3):
        return None
    ring, lag = waves.pressure_ring, waves.lag
    at = ring.above_since(waves.index_of(began) - lag, waves.index_of(bottom) - lag, _ONSET_FALL - rest, -1)
    return began, stop, (ring.total(at - 2, at + 1) - ring.total(at + 8, at + 11)) // 3, fall
