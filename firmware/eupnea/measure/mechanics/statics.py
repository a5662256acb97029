"""A passive breath's static curve and resistances, or the reason why not."""

from eupnea.core import columns, reasons
from eupnea.core.buffers import scratch
from eupnea.core.channels import VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.regression import EXPIRED, FLOW_TERM, LEVEL, SQUARE_FLOW, VOLUME
from eupnea.measure.mechanics.effort import Effort
from eupnea.measure.mechanics.fit import Fit
from eupnea.measure.mechanics.lag import Lag
from eupnea.measure.mechanics.trace import TELLING_HOLD, Trace
from eupnea.measure.mechanics.trait import Trait

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.config.params import Params

_OWN_SETS = [0.0, 0.5, 1.0]  # of each breath's volume
_KEEPS_AIR = (reasons.STACKED, reasons.UNEVEN)  # so the volume in is sound
_FLOW_PER_L_S = const(6000)
_LEAST_VOLUME = const(3000)  # 5 mL
_LEAST_STRETCH = const(150)  # 1.5 cmH2O
_USUAL_LOSS = 0.03  # of the volume in, with no leak
_LARGEST_EXCESS = 0.12  # of the driving pressure, by which a fit may pass PEEP and the peak
_SHARP_BEND_PERCENT = const(75)
_LEAST_PUSH = const(170)  # 1.7 cmH2O
_OUTWARD_PRIOR = const(4)  # its weight may well be half of the pressure's swing
_STRESS_PRIOR = const(25)  # and this one's a fifth


class Statics:
    def __init__(self, trace: Trace, params: "Params") -> None:
        self._trace = trace
        self._sets_ml = params["volume_sets_ml"]
        self.lag = Lag()
        self._effort = Effort()
        self._outward = Trait("outward", _OUTWARD_PRIOR)
        self._stress = Trait("stress", _STRESS_PRIOR)
        self.learners = (self._effort, self._outward, self._stress)
        self._sums = scratch("i")
        self._rms = 0.002  # of the last fit

    def put(self, fault: str, row: Row) -> "Iterator[None]":
        """`fault` is the flow's, if it has one."""
        trace = self._trace
        row.put_scaled(columns.FLOW_LAG, 10 * trace.lag)
        if fault in _KEEPS_AIR:
            _put_dynamic(trace, trace.volume / VOLUME_PER_ML, row)
        if fault or trace.volume < _LEAST_VOLUME:
            row.withhold(fault or reasons.LOW_VOLUME)
            return
        sets = [ml * VOLUME_PER_ML / trace.volume for ml in self._sets_ml] if self._sets_ml else _OWN_SETS
        fit = Fit(self._sums)
        try:
            yield from fit.solve(trace, sets, self._outward, self._stress, self._rms)
        except ValueError:
            row.withhold(reasons.SINGULAR_FIT)
            return
        self._rms = min(fit.rms, fit.active_rms, 0.03)
        self.report(fit, sets, row)

    def report(self, fit: Fit, sets: "list[float]", row: Row) -> None:
        """The desktop tools take each fit from here."""
        trace = self._trace
        swing = trace.swing
        row.put(columns.PRESSURE_RMS, fit.rms * swing / 100)
        trace.lungs = _lungs(fit.active_single, trace)
        held = trace.expiration - trace.held_from
        plateau, unrest = trace.hold() if held else (0, 0)
        fault = "" if fit.is_sure else reasons.SINGULAR_FIT
        if abs(fit.single[VOLUME - LEVEL]) * swing < _LEAST_STRETCH:
            fault = reasons.LOW_VOLUME
        if self._effort.is_seen(fit, trace, unrest, not fault and held < TELLING_HOLD):
            row.withhold(reasons.ACTIVE_BREATHING)
            _put_dynamic(trace, trace.volume / VOLUME_PER_ML, row)
            self._outward.precision = self._stress.precision = 0  # the effort will have passed for both
            return
        curve = fit.curve
        # Of the air that a leak takes, about two thirds goes during the inspiration, and stretches nothing.
        lost = -fit.weights[EXPIRED - LEVEL] / max(0.1, fit.rise) - _USUAL_LOSS
        volume_ml = trace.volume / VOLUME_PER_ML * (1 - max(0.0, min(0.2, lost)) * 2 / 3)
        _put_dynamic(trace, volume_ml, row)
        # Passive lungs end no lower than the airway that they empty into, nor above the one that fills them.
        foot, top = max(0.0, curve[0]), min(1.0, curve[-1])
        if held:
            row.put_scaled(columns.HOLD, held)
            row.put_scaled(columns.HOLD_PLATEAU, plateau)
            top = (plateau - trace.peep) / swing
        fault = fault or _curve_fault(fit, top - foot, held > 0)
        if fault:
            row.withhold(fault)
            return
        scale = (top - foot) / fit.rise * swing / 100
        offset = (trace.peep + foot * swing) / 100 - curve[0] * scale
        curve = [offset + each * scale for each in curve]
        trace.plateau = round(100 * curve[8])
        trace.lungs = _lungs(fit.single, trace)
        _put_resistances(fit, trace, _put_curve(curve, volume_ml, row), row)


def _put_dynamic(trace: Trace, volume_ml: float, row: Row) -> None:
    """Where the ventilator hardly pushed, as in CPAP, it would say nothing of the lungs."""
    if trace.mean(trace.start, trace.expiration) - trace.peep >= _LEAST_PUSH:
        row.put(columns.DYNAMIC_COMPLIANCE, 100 * volume_ml / trace.swing)


def _lungs(single: "list[float]", trace: Trace) -> "tuple[float, float]":
    swing = trace.swing
    return single[VOLUME - LEVEL] * swing / trace.volume, single[FLOW_TERM - LEVEL] * swing / trace.peak_flow


def _curve_fault(fit: Fit, rise: float, is_held: bool) -> str:
    """`rise` is the driving pressure that would be given."""
    curve = fit.curve
    if fit.rise - rise > (fit.rise if is_held else _LARGEST_EXCESS * rise):
        return reasons.SINGULAR_FIT
    for k in range(1, len(curve)):
        if curve[k] <= curve[k - 1]:
            return reasons.NOT_MONOTONE
    return "" if is_held or _bend_percent(curve) <= _SHARP_BEND_PERCENT else reasons.SHARP_BEND


def _bend_percent(curve: "list[float]") -> float:
    return 200 - 400 * (curve[4] - curve[0]) / (curve[8] - curve[0])


def _put_curve(curve: "list[float]", volume_ml: float, row: Row) -> float:
    """Gives the compliance."""
    quarters = (columns.TOTAL_PEEP, columns.STATIC_25, columns.STATIC_50, columns.STATIC_75, columns.PLATEAU)
    for k in range(5):
        row.put(quarters[k], curve[2 * k])
    driving = curve[8] - curve[0]
    row.put(columns.DRIVING, driving)
    row.put(columns.COMPLIANCE, volume_ml / driving)
    row.put(columns.ELASTANCE, 1000 * driving / volume_ml)
    row.put(columns.OVERDISTENSION, _bend_percent(curve))
    return volume_ml / driving


def _put_resistances(fit: Fit, trace: Trace, compliance: float, row: Row) -> None:
    peak_l_s = trace.peak_flow / _FLOW_PER_L_S
    unit_cmh2o_s_per_l = trace.swing / 100 / peak_l_s
    resistance = fit.single[FLOW_TERM - LEVEL] * unit_cmh2o_s_per_l
    if resistance <= 0:
        row.withhold(reasons.NO_RESISTANCE)
        return
    row.put(columns.RESISTANCE, resistance)
    row.put(columns.R1, fit.weights[FLOW_TERM - LEVEL] * unit_cmh2o_s_per_l)
    row.put(columns.R2, fit.weights[SQUARE_FLOW - LEVEL] * unit_cmh2o_s_per_l / peak_l_s)
    row.put(columns.TIME_CONSTANT, resistance * compliance / 1000)
