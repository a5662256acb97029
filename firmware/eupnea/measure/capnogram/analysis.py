"""One breath's volumetric capnogram: its values, or the reason why not."""

from eupnea.core import columns, flags, reasons
from eupnea.core.breath import FLOW, Breath
from eupnea.core.channels import REBREATHING_CO2
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.numeric import np
from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.errors import Errors
from eupnea.measure.capnogram.exchange import Exchange
from eupnea.measure.capnogram.fowler import Fowler
from eupnea.measure.capnogram.model import Model
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.config.params import Params

_SMALL_BREATH = 1.6  # dead spaces
_LARGEST_TIMING_ERROR = 0.17  # of the dead space
_KNEE_WIDTHS = 2.3  # from a logistic curve's middle to its point B
_QUICK_Q8 = const(768)  # a time constant of 30 ms


class Capnogram:
    def __init__(self, flow: Ring, co2: Ring, params: "Params") -> None:
        self._flow = flow
        self._co2 = co2
        self._fit_limit_percent = params["fit_limit_percent"]
        self.curve = Curve()
        self._exchange = Exchange(self.curve, flow, co2, params)
        self._errors = Errors(self.curve, flow)
        self._fowler = Fowler(self.curve)
        self._vdaw_ml = 0.0  # the last one, only to tell why a breath has none
        self._usual_s3: float | None = None
        self.model: Model | None = None
        if params["capnogram_model"] == "fowler":
            self.model = self._fowler
        elif np is not None:
            from eupnea.measure.capnogram.m3 import M3

            self.model = M3(self.curve, params["m3_prior"])

    def use_model(self, model: Model) -> None:
        """For the desktop's other methods, each a model of `curve`."""
        self.model = model

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        if breath.source == FLOW:
            yield from self._put_values(breath, row)
        if self.model is None:
            row.withhold(reasons.NEEDS_ULAB)

    def _put_values(self, breath: Breath, row: Row) -> "Iterator[None]":
        curve = self.curve
        fault = breath.expiration_fault or curve.read(self._flow, self._co2, breath)
        if fault:
            row.withhold(fault)
            return
        fault = curve.scale()
        if fault != reasons.CO2_FLAT:
            fault = breath.pairing_fault or fault  # the likelier cause of an odd shape
        fault = fault or curve.place_phase_2()
        yield
        if curve.centre and self._errors.of_timing(breath) > _LARGEST_TIMING_ERROR * curve.centre:
            fault = reasons.CO2_DELAY
        if fault in ("", reasons.NO_PLATEAU, reasons.POOR_FIT):
            self._exchange.put_co2_output(breath, row)
        if fault:
            self._withhold(fault, row)
            return
        if 100 * curve.mmhg(curve.baseline) >= REBREATHING_CO2:
            row.flag(flags.REBREATHING)
        fowler = self._fowler
        yield from fowler.fit()
        if fowler.fault or fowler.fits_poorly(self._fit_limit_percent):
            row.withhold(reasons.NO_FOWLER)
        else:
            row.put(columns.FOWLER_VDAW, curve.ml(fowler.interface))
            row.put(columns.FOWLER_S3, curve.mmhg_per_l(fowler.phase_3_slope))
        if self.model:
            yield from self._put_model(self.model, breath, row)

    def _put_model(self, model: Model, breath: Breath, row: Row) -> "Iterator[None]":
        curve = self.curve
        if model is not self._fowler:  # which has been fitted already
            yield from model.fit()
        row.put(columns.FIT_MSE, model.mse_mmhg2())
        if model.fits_poorly(self._fit_limit_percent):
            row.withhold(reasons.POOR_FIT)
            return
        yield from model.derive()
        if model.fault:
            self._withhold(model.fault, row)
            return
        self._vdaw_ml = curve.ml(model.interface)
        row.put(columns.VDAW, self._vdaw_ml)
        row.put(columns.VDAW_ERROR, self._errors.of_dead_space(breath, model) * curve.step_ml)
        bend = model.bend
        if bend is None:
            row.withhold(reasons.NOT_IN_MODEL)
            bend = min(curve.end() - 1, max(model.interface, curve.centre) + _KNEE_WIDTHS * curve.width)
        else:
            row.put(columns.POINT_B, curve.ml(bend))
            row.put(columns.S2, curve.mmhg_per_l(model.phase_2_slope))
        error, by_sensor = self._errors.of_slope(breath, model, bend)
        slope = None
        if curve.end() - bend < 2 * (bend - model.interface):
            row.withhold(reasons.SHORT_PLATEAU)
        elif breath.co2_response_q8 > _QUICK_Q8 and self._is_lost_in(by_sensor, model):
            row.withhold(reasons.CO2_TOO_SLOW)
        else:
            slope = curve.mmhg_per_l(model.phase_3_slope)
            row.put(columns.S3, slope)
            row.put(columns.S3_ERROR, curve.mmhg_per_l(error))
        self._exchange.put_dead_spaces(model, slope, breath, row)

    def _is_lost_in(self, error: float, model: Model) -> bool:
        """Against the usual slope too, or just the breaths that noise has made steep would pass."""
        slope, usual = self.curve.mmhg_per_l(model.phase_3_slope), self._usual_s3
        self._usual_s3 = usual = slope if usual is None else usual + (slope - usual) / 8
        # Over half of the least that the slope may be, since the error may be what makes it steep
        return 3 * self.curve.mmhg_per_l(error) > min(abs(slope), abs(usual))

    def _withhold(self, fault: str, row: Row) -> None:
        row.withhold(fault)
        curve = self.curve
        dead_ml = self._vdaw_ml
        if fault == reasons.NO_PLATEAU and curve.centre:
            dead_ml = max(dead_ml, curve.ml(curve.centre))
        if fault in (reasons.NO_PLATEAU, reasons.CO2_FLAT) and curve.volume_ml() < _SMALL_BREATH * dead_ml:
            row.withhold(reasons.TOO_SMALL)
