"""The muscles' pressure: what the equation of motion leaves, once the lungs' mechanics are known."""

from eupnea.core import columns, reasons
from eupnea.core.breath import Breath
from eupnea.core.channels import RATE_HZ
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.points import LARGEST_FACTOR_Q16, put_pulls, put_sums, sort, total
from eupnea.measure.ventilator.waves import LEAD, Waves, highest, mean

if TYPE_CHECKING:
    from array import array

_RELAXED_POINTS = const(12)  # after the expiration begins
_RESTING_POINTS = const(40)  # at most, from which the level of rest is taken
_LARGEST_MISFIT = const(200)  # 2 cmH2O
_NEW_PEEP = const(300)  # 3 cmH2O


class Muscles:
    def __init__(self, waves: Waves) -> None:
        self._waves = waves
        self._lungs: tuple[float, float] | None = None  # elastance and resistance, in the rings' counts
        self._peep = 0  # at which they were measured
        self._fault = reasons.NO_PASSIVE_BREATH  # while there are none

    def put(self, breath: Breath, row: Row) -> "array[int] | None":
        """Gives their pressure at each point, if it is known."""
        waves, lungs = self._waves, self._lungs
        fault = breath.pairing_fault if breath.pairing_fault in (reasons.LEAK, reasons.COMPRESSIONS) else ""
        fault = breath.start_fault or breath.expiration_fault or fault
        if fault or not lungs:
            row.withhold(fault or self._fault)
            return None
        pulls = pressures(waves, lungs[0], lungs[1])
        if not pulls:
            row.withhold(reasons.SHORT_EXPIRATION)
            return None
        product = max(0, total(pulls, LEAD, waves.turn)) * waves.step / RATE_HZ / 100
        row.put(columns.PMUS, _peak(pulls) / 100)
        row.put(columns.PTP, product)
        if rate_bpm := breath.rate_bpm():
            row.put(columns.PTP_PER_MINUTE, product * rate_bpm)
        return pulls

    def learn(self, breath: Breath, is_triggered: bool) -> None:
        waves = self._waves
        lungs = self._lungs if abs(waves.peep - self._peep) <= _NEW_PEEP else None
        # A triggered breath that passes for passive has only hidden its effort.
        new = breath.lungs if breath.plateau and not is_triggered else None
        if breath.held_plateau and not (new or breath.pairing_fault):
            new = _held_lungs(waves, breath.held_plateau)
        pulls = pressures(waves, new[0], new[1]) if new and not is_triggered else None
        if pulls and _peak(pulls) > _LARGEST_MISFIT:  # a bent curve or a turbulent tube would pass for effort
            lungs, self._fault = None, reasons.POOR_FIT
        elif new:
            self._fault = reasons.NO_PASSIVE_BREATH
            lungs = ((3 * lungs[0] + new[0]) / 4, (3 * lungs[1] + new[1]) / 4) if lungs else new
            self._peep = waves.peep
        self._lungs = lungs


def pressures(waves: Waves, elastance: float, resistance: float) -> "array[int] | None":
    """Up to early in the expiration. They are counted from later in it, and None if it is too short."""
    first = waves.turn + _RELAXED_POINTS
    stop = min(first + _RESTING_POINTS, waves.end - _RELAXED_POINTS * 2 // 3)
    if stop - first < 3:
        return None
    pulls = waves.flow[:stop]
    elastance_q16, resistance_q16 = _factor_q16(elastance * waves.step), _factor_q16(resistance)
    put_pulls(pulls, waves.flow, waves.pressure, stop, elastance_q16, resistance_q16, 0)
    sort(pulls, first, stop)
    rest = pulls[first + (stop - first) // 3]
    put_pulls(pulls, waves.flow, waves.pressure, first, elastance_q16, resistance_q16, rest)
    return pulls[:first]


def _factor_q16(factor: float) -> int:
    return max(-LARGEST_FACTOR_Q16, min(LARGEST_FACTOR_Q16, round(65536 * factor)))


def _peak(pulls: "array[int]") -> int:
    count = len(pulls) - 2
    means = pulls[:count]
    put_sums(means, pulls, 0, count, 3)
    return max(0, highest(means, 0, count))


def _held_lungs(waves: Waves, plateau: int) -> "tuple[float, float] | None":
    """From a hold, and the passive expiration after it. None if that is too short to have emptied them."""
    flow, pressure, turn, end = waves.flow, waves.pressure, waves.turn, waves.end - _RELAXED_POINTS
    if end - turn < 2 * _RELAXED_POINTS or (moved := -total(flow, turn, end)) <= 0:
        return None
    elastance = (plateau - mean(pressure, end - 3, end)) / moved
    volume, driven, squares = 0, 0.0, 1.0
    for k in range(turn, turn + 2 * _RELAXED_POINTS):
        if k > turn + 3:  # after the circuit's own emptying
            driven -= (plateau + elastance * (volume + flow[k] / 2) - pressure[k]) * flow[k]
            squares += float(flow[k]) * flow[k]
        volume += flow[k]
    return (elastance / waves.step, driven / squares) if elastance > 0 < driven else None
