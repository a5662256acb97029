"""How far VDaw and SIII may lie from the truth, in nine breaths of ten.

Each cause is scaled as its physics says. The factors come from simulated breaths, as docs/capnogram.md tells.
"""

from eupnea.core.breath import Breath
from eupnea.core.channels import VOLUME_PER_ML
from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.model import Model
from eupnea.signals.ring import Ring

_RESPONSE_ERROR = 0.12  # of the time constant: gas that lingers in the airway can pass for part of it


class Errors:
    """Volume is in the curve's steps and CO2 in its height, as in a model. Time is in samples."""

    def __init__(self, curve: Curve, flow: Ring) -> None:
        self._curve = curve
        self._flow = flow

    def of_timing(self, breath: Breath) -> float:
        """The volume that the CO2 sensor's errors of time stand for. Call this first."""
        peak = breath.flow_zero - self._flow.lowest(breath.expiration, breath.expired, 1)
        self._pace = max(1, peak) / (VOLUME_PER_ML * self._curve.step_ml)
        lag, _, smear = breath.co2_errors
        self._timing = self._pace * _in_quadrature(1.2 * lag, 0.25 * smear)
        return self._timing

    def of_dead_space(self, breath: Breath, model: Model) -> float:
        # A leak too small to be called one may have taken its share.
        lost = 0 if breath.start_fault else breath.loss_percent()
        noise = 12 * model.fitted_error**0.5 * self._curve.width
        timing = _in_quadrature(self._timing, _RESPONSE_ERROR * self._pace * breath.co2_response_q8 / 256)
        return _in_quadrature(timing, noise, _in_quadrature(0.045, max(0, lost) / 200) * model.interface)

    def of_slope(self, breath: Breath, model: Model, bend: float) -> "tuple[float, float]":
        """SIII's error, and the part that the sensor's slowness makes."""
        length, knee = self._curve.end() - bend, bend - model.interface
        _, response_error, smear = breath.co2_errors
        response = breath.co2_response_q8 / 256
        # From phase II to the middle third of phase III, by when the sensor should have settled
        time = (knee + length / 3) / self._pace
        sensor = _in_quadrature(0.7 * response_error * (response + 1) / time, 0.2 * smear) / time
        share = 0.08 + 0.16 * response / (response + 4)
        own = _in_quadrature(1.2 * model.fitted_error**0.5, 0.08 * (knee / length) ** 2)
        return _in_quadrature(sensor / length, own / length, share * model.phase_3_slope), sensor / length


def _in_quadrature(a: float, b: float, c: float = 0.0) -> float:
    return float((a * a + b * b + c * c) ** 0.5)
