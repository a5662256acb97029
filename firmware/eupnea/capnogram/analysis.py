"""Airway dead space and the slope of phase III for one breath, or the reason why not."""

from eupnea import columns, reasons
from eupnea.breath import FLOW, Breath
from eupnea.capnogram.curve import Curve
from eupnea.capnogram.derived import Landmarks
from eupnea.capnogram.m3 import M3
from eupnea.columns import Row
from eupnea.compat import TYPE_CHECKING, const
from eupnea.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.params import Params

_SHORTEST_PHASE_3 = const(6)  # steps


class Capnogram:
    def __init__(self, flow: Ring, co2: Ring, params: "Params") -> None:
        self._flow = flow
        self._co2 = co2
        self._largest_error = (params["fit_limit_percent"] / 100) ** 2
        self._curve = Curve()
        self._model = M3(self._curve)

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        if breath.source != FLOW:
            return
        curve = self._curve
        fault = breath.expiration_fault or curve.read(self._flow, self._co2, breath)
        yield
        if not fault:
            fault = curve.scale()
            if fault != reasons.CO2_FLAT:
                fault = breath.pairing_fault or fault  # the likelier cause of an odd shape
        yield
        fault = fault or curve.place_phase_2()
        if fault:
            row.withhold(fault)
            return
        yield
        yield from self._model.fit()
        yield
        whole_error, fitted_error = self._model.mean_square_errors()
        row.put(columns.FIT_MSE, whole_error * curve.height_mmhg**2)
        if fitted_error > self._largest_error:
            row.withhold(reasons.POOR_FIT)
            return
        yield
        yield from self._derive(row)

    def _derive(self, row: Row) -> "Iterator[None]":
        curve = self._curve
        end = curve.count - 0.5
        marks = Landmarks(self._model.values)
        yield from marks.find(curve.centre, curve.width, end)
        if marks.inflection is None or marks.inflection < 0:
            row.withhold(reasons.POOR_FIT)
        elif marks.bend is None or end - marks.bend < _SHORTEST_PHASE_3:
            row.withhold(reasons.NO_PLATEAU)
        else:
            yield
            slope = marks.phase_3_slope(marks.bend, end)
            row.put(columns.VDAW, (marks.inflection + 0.5) * curve.step_ml)
            row.put(columns.S3, 1000 * slope * curve.height_mmhg / curve.step_ml)
