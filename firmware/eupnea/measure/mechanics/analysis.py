"""One breath's airway pressures and, where a ventilator drove it, its mechanics."""

from eupnea.core import columns, reasons
from eupnea.core.breath import FLOW, UNKNOWN, VOLUME_FAULTS, Breath
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.numeric import np
from eupnea.measure.mechanics.trace import TELLING_HOLD, Trace
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.config.params import Params
    from eupnea.core.state import State
    from eupnea.measure.mechanics.statics import Statics

_LEAST_SWING = const(200)  # 2 cmH2O
_QUIET_HOLD = const(100)
_LARGEST_LOSS_PERCENT = const(20)  # of one breath, whatever the others lose


class Mechanics:
    def __init__(self, flow: Ring, pressure: Ring, params: "Params") -> None:
        self.trace = Trace(flow, pressure)
        self._loss_limit_percent = params["leak_limit_percent"] or _LARGEST_LOSS_PERCENT
        self._set_lag = None if params["flow_lag_ms"] is None else round(params["flow_lag_ms"] / 10)
        self.statics: Statics | None = None
        if np is not None:
            from eupnea.measure.mechanics import statics

            self.statics = statics.Statics(self.trace, params)

    def use_statics(self, statics: "Statics") -> None:
        """For the desktop, which keeps each fit of `trace`."""
        self.statics = statics

    def save(self, state: "State") -> None:
        if self.statics:
            for part in self.statics.learners:
                part.save(state)

    def restore(self, state: "State") -> None:
        if self.statics:
            for part in self.statics.learners:
                part.restore(state)

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        if breath.source != FLOW:
            return
        trace = self.trace
        breath.held_plateau = breath.plateau = trace.plateau = 0
        breath.lungs = trace.lungs = None
        flow_fault = fault = breath.start_fault or breath.expiration_fault
        if not fault or fault in VOLUME_FAULTS:
            fault = trace.read(breath)
        if fault:
            row.withhold(fault)
            return
        lag = self._set_lag
        statics = self.statics
        if (
            lag is None
            and statics
            and trace.peak - trace.pressure.lowest(trace.first, trace.stop, 1) >= _LEAST_SWING
        ):
            lag = yield from statics.lag.learn(trace)
        trace.align(lag or 0)
        breath.flow_lag = trace.lag
        if trace.expiration - trace.held_from >= TELLING_HOLD:
            plateau, unrest = trace.hold()
            breath.held_plateau = plateau if unrest < _QUIET_HOLD else 0
        row.put_scaled(columns.PEAK_PRESSURE, trace.peak)
        row.put_scaled(columns.PEEP, trace.peep)
        if breath.end != UNKNOWN:
            row.put_scaled(columns.MEAN_PRESSURE, trace.mean(breath.start, breath.end))
        yield
        if trace.swing < _LEAST_SWING:
            row.withhold(reasons.NO_VENTILATOR)
        elif statics:
            lost = breath.loss_percent() > self._loss_limit_percent
            yield from statics.put(
                flow_fault or breath.pairing_fault or (breath.loss_fault if lost else ""), row
            )
            breath.plateau, breath.lungs = trace.plateau, trace.lungs
        else:
            row.withhold(reasons.NEEDS_ULAB)
