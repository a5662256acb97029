"""A passive breath's static curve and resistances, or the reason why not."""

from eupnea.core import columns, flags, reasons
from eupnea.core.channels import VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.regression import FLOW_TERM, OUTWARD_FLOW, SQUARE_FLOW, VOLUME
from eupnea.measure.mechanics.fit import Fit
from eupnea.measure.mechanics.lag import Lag
from eupnea.measure.mechanics.trace import Trace

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.config.params import Params

_OWN_SETS = [0.0, 0.5, 1.0]  # of each breath's volume
_FLOW_PER_L_S = const(6000)
_LEAST_VOLUME = const(3000)  # 5 mL
_LEAST_STRETCH = const(150)  # 1.5 cmH2O
_LEAST_PULL = const(60)
_LEAST_UNREST = const(100)
_SHARP_BEND_PERCENT = const(60)
_LARGEST_MISS_CMH2O = const(2)
# These are shares of the pressure's swing.
_ACTIVE_PULL = 0.04
_ACTIVE_UNREST = 0.08
_ACTIVE_ERROR = 0.07
_SUSPECT_ERROR = 0.04
_SUSPECT_R1 = -0.15
_LARGEST_DOUBT = 0.15  # of the driving pressure


class Statics:
    def __init__(self, trace: Trace, params: "Params") -> None:
        self._trace = trace
        self._sets_ml = params["volume_sets_ml"]
        self.lag = Lag()
        self._active = 0  # a bit for each of the last three breaths

    def put(self, fault: str, row: Row) -> "Iterator[None]":
        """`fault` is the flow's, if it has one."""
        trace = self._trace
        row.put_scaled(columns.FLOW_LAG, 10 * trace.lag)
        if fault or trace.volume < _LEAST_VOLUME:
            row.withhold(fault or reasons.LOW_VOLUME)
            return
        sets = [ml * VOLUME_PER_ML / trace.volume for ml in self._sets_ml] if self._sets_ml else _OWN_SETS
        fit = Fit()
        try:
            yield from fit.solve(trace, sets)
        except ValueError:
            row.withhold(reasons.SINGULAR_FIT)
            return
        yield
        self.report(fit, sets, row)

    def report(self, fit: Fit, sets: "list[float]", row: Row) -> None:
        """The desktop tools take each fit from here."""
        trace = self._trace
        swing_cmh2o = trace.swing / 100
        row.put(columns.PRESSURE_RMS, fit.rms * swing_cmh2o)
        held = trace.expiration - trace.held_from
        plateau, unrest = trace.hold() if held else (0, 0)
        if self._is_active(fit, unrest):
            row.withhold(reasons.ACTIVE_BREATHING)
            return
        volume_ml = trace.volume / VOLUME_PER_ML
        row.put(columns.DYNAMIC_COMPLIANCE, volume_ml / swing_cmh2o)
        if held:
            row.put_scaled(columns.HOLD, held)
            row.put_scaled(columns.HOLD_PLATEAU, plateau)
        fault = _curve_fault(fit, trace)
        if fault:
            row.withhold(fault)
            return
        curve = [trace.peep / 100 + each * swing_cmh2o for each in fit.curve]
        if held and abs(curve[-1] - plateau / 100) > _LARGEST_MISS_CMH2O:
            row.flag(flags.HOLD_DISAGREES)
        compliance = _put_curve(curve, volume_ml, row)
        _put_resistances(fit, trace, compliance, row)

    def _is_active(self, fit: Fit, unrest: int) -> bool:
        """Seven parameters can absorb an effort, but only with a resistance below 0. Three cannot."""
        trace, swing = self._trace, self._trace.swing
        pull = trace.pull(fit.single[FLOW_TERM] * swing / trace.peak_flow)
        seen = (
            pull > max(_LEAST_PULL, _ACTIVE_PULL * swing)
            or unrest > max(_LEAST_UNREST, _ACTIVE_UNREST * swing)
            or fit.single_rms > _ACTIVE_ERROR
            or (fit.single_rms > _SUSPECT_ERROR and fit.seven[FLOW_TERM] < _SUSPECT_R1)
        )
        before = self._active
        self._active = (2 * before + seen) & 7
        return seen or before & (before - 1) != 0  # after two in three, a weaker effort is likely


def _curve_fault(fit: Fit, trace: Trace) -> str:
    curve = fit.curve
    if abs(fit.single[VOLUME]) * trace.swing < _LEAST_STRETCH:
        return reasons.LOW_VOLUME
    if fit.doubt > _LARGEST_DOUBT * abs(curve[-1] - curve[0]):
        return reasons.SINGULAR_FIT
    return "" if sorted(set(curve)) == curve else reasons.NOT_MONOTONE


def _put_curve(curve: "list[float]", volume_ml: float, row: Row) -> float:
    """Gives the compliance."""
    quarters = (columns.TOTAL_PEEP, columns.STATIC_25, columns.STATIC_50, columns.STATIC_75, columns.PLATEAU)
    for k in range(5):
        row.put(quarters[k], curve[2 * k])
    driving = curve[8] - curve[0]
    row.put(columns.DRIVING, driving)
    row.put(columns.COMPLIANCE, volume_ml / driving)
    row.put(columns.ELASTANCE, 1000 * driving / volume_ml)
    bend_percent = 200 - 400 * (curve[4] - curve[0]) / driving
    row.put(columns.OVERDISTENSION, bend_percent)
    if bend_percent > _SHARP_BEND_PERCENT:
        row.flag(flags.SHARP_BEND)
    return volume_ml / driving


def _put_resistances(fit: Fit, trace: Trace, compliance: float, row: Row) -> None:
    if len(fit.ruled) > OUTWARD_FLOW:
        row.flag(flags.TWO_RESISTANCES)
    peak_l_s = trace.peak_flow / _FLOW_PER_L_S
    unit_cmh2o_s_per_l = trace.swing / 100 / peak_l_s
    resistance = fit.single[FLOW_TERM] * unit_cmh2o_s_per_l
    if resistance <= 0:
        row.withhold(reasons.NO_RESISTANCE)
        return
    row.put(columns.RESISTANCE, resistance)
    row.put(columns.R1, fit.ruled[FLOW_TERM] * unit_cmh2o_s_per_l)
    row.put(columns.R2, fit.ruled[SQUARE_FLOW] * unit_cmh2o_s_per_l / peak_l_s)
    row.put(columns.TIME_CONSTANT, resistance * compliance / 1000)
