"""A breath's volumetric capnogram and P-V loop. Its row carries no curve, so they come from the samples."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from eupnea.core.breath import FLOW
from eupnea.core.breath import Breath as FoundBreath
from eupnea.core.channels import NO_SAMPLE, RATE_HZ, VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.kernels.curve import STEPS
from eupnea.kernels.scan import OFFSET, SIZE
from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.m3 import M3
from eupnea.measure.capnogram.model import Model
from eupnea.measure.end_tidal import EndTidal
from eupnea.signals.ring import Ring
from eupnea_host.model.breath_table import Breath, number
from eupnea_host.model.samples import Array, Samples

_M = TypeVar("_M", bound=Model)

STATIC = ("total_peep_cmh2o", "static25_cmh2o", "static50_cmh2o", "static75_cmh2o", "plateau_cmh2o")
_ROUNDED_GAIN = 0.995
_ROUNDING_ML = 0.05
_LEAD = 100  # samples before the expiration, against which a glitch in its dead space shows
# A row's delay and response are rounded to 1 ms, which moves a fit by less than these.
_LARGEST_DISAGREEMENT = 0.03  # of VDaw
_LARGEST_MSE_RATIO, _LEAST_MSE = 1.5, 0.01


@dataclass(frozen=True)
class Capnogram:
    volume_ml: Array  # the middles of the board's 64 steps
    co2_mmhg: Array
    vdaw_ml: float | None  # the board's own
    is_by_m3: bool
    curve: Curve | None  # ready to fit, if it can be

    def fitted_by(self, method: Callable[[Curve], _M]) -> _M | None:
        if self.curve is None:
            return None
        model = method(self.curve)
        try:
            list(model.fit())
            list(model.derive())
        except ValueError:  # its equations have no solution
            return None
        return model

    def fit_of(self, row: Breath, method: Callable[[Curve], _M]) -> _M | None:
        """None unless it is the fit that gave the row's values."""
        model, row_mse = self.fitted_by(method), number(row, "fit_mse")
        if model is None or (self.vdaw_ml and not self._has_its_dead_space(model)):
            return None
        if row_mse is None:
            return model if self.vdaw_ml else None
        least, most = sorted((model.mse_mmhg2(), row_mse))
        return model if most < _LARGEST_MSE_RATIO * least + _LEAST_MSE else None

    def _has_its_dead_space(self, model: Model) -> bool:
        if not self.vdaw_ml or model.fault:
            return False
        return abs(model.curve.ml(model.interface) - self.vdaw_ml) <= _LARGEST_DISAGREEMENT * self.vdaw_ml

    @cached_property
    def fit_mmhg(self) -> Array | None:
        """By M3's default prior. None unless that gives the board's dead space, as a trained one may not."""
        model = self.fitted_by(M3) if self.vdaw_ml and self.is_by_m3 else None
        if not (model and self._has_its_dead_space(model)):
            return None
        curve = model.curve
        return np.asarray(curve.base_mmhg + curve.height_mmhg * model.values_along(0, 1, STEPS))


@dataclass(frozen=True)
class Loop:
    pressure_cmh2o: Array
    volume_ml: Array
    static: tuple[Array, Array] | None  # the same two, of the board's five points


def capnogram(samples: Samples, row: Breath) -> Capnogram | None:
    """None if the board could not set CO2 against volume, or samples are missing here."""
    first, shift_ms = _index(row, "expiration_s"), number(row, "co2_shift_ms")
    vte_ml, zero = number(row, "vte_ml"), number(row, "flow_zero_l_min")
    if first is None or shift_ms is None or zero is None or not vte_ml:
        return None
    response_ms = number(row, "co2_response_ms") or 0
    delay_ms = number(row, "co2_delay_ms")
    # A set delay may hold some of the response, as the chain's analysis allows.
    shift_ms = max(shift_ms - response_ms, min(shift_ms, shift_ms if delay_ms is None else delay_ms))
    whole, fraction_q8 = divmod(round(256 * shift_ms * RATE_HZ / 1000), 256)
    flow = _flow(samples, row, first - _LEAD, first - _LEAD + SIZE)
    co2 = ring_of(samples.span("co2", first + whole - _LEAD, first + whole - _LEAD + SIZE))
    breath = FoundBreath(FLOW)
    breath.flow_zero = round(100 * zero)
    # The row does not say where the expiration stopped, but it does say how much air had left by then.
    expired = np.nan_to_num(np.cumsum(breath.flow_zero - flow[_LEAD:]))[: (_index(row, "te_s") or SIZE) + 1]
    if expired.max() < _ROUNDED_GAIN * (vte_ml - _ROUNDING_ML) * VOLUME_PER_ML:
        return None
    reached = expired >= min(expired.max(), (vte_ml - _ROUNDING_ML) * VOLUME_PER_ML)
    breath.expiration, breath.expired = _LEAD, _LEAD + int(reached.argmax()) + 1
    if length := _index(row, "te_s"):
        breath.end = _LEAD + length
    if length := _index(row, "ti_s"):
        breath.start = max(0, _LEAD - length)
    breath.volume_out = -int(flow[_LEAD : breath.expired].sum())
    breath.co2_delay_q8, breath.co2_delay = fraction_q8, round(fraction_q8 / 256)
    breath.co2_response_q8 = round(256 * response_ms * RATE_HZ / 1000)
    list(EndTidal(co2).run(breath, Row()))  # which marks any glitch, for the curve to bridge
    return capnogram_in(ring_of(flow), co2, breath, row)


def capnogram_in(flow: Ring, co2: Ring, breath: FoundBreath, row: Breath) -> Capnogram | None:
    curve = Curve()
    if curve.read(flow, co2, breath):
        return None
    co2_mmhg = (np.array(curve.words, dtype=float) - OFFSET) / 100
    volume_ml = (np.arange(STEPS) + 0.5) * curve.step_ml
    is_by_m3 = "point_b_ml" in row  # which Fowler's method lacks
    ready = None if curve.scale() or curve.place_phase_2() else curve
    return Capnogram(volume_ml, co2_mmhg, number(row, "vdaw_ml"), is_by_m3, ready)


def loop(samples: Samples, row: Breath) -> Loop | None:
    """None unless the whole breath is known."""
    first, turn, length = (_index(row, name) for name in ("start_s", "expiration_s", "te_s"))
    vti_ml, zero = number(row, "vti_ml"), number(row, "flow_zero_l_min")
    if first is None or turn is None or length is None or vti_ml is None or zero is None:
        return None
    stop = turn + length
    if not 0 < stop - first <= SIZE:
        return None
    lag = round((number(row, "flow_lag_ms") or 0) * RATE_HZ / 1000)
    flow = _flow(samples, row, first, stop) - 100 * zero
    volume_ml = (np.cumsum(flow) - flow / 2) / VOLUME_PER_ML
    pressure_cmh2o = samples.span("pressure", first - lag, stop - lag) / 100
    if np.isnan(volume_ml + pressure_cmh2o).any():
        return None
    return Loop(pressure_cmh2o, volume_ml, static_points(row))


def emptying_s(samples: Samples, row: Breath) -> float | None:
    """How long the row's volume took to come out, for a breath that no other is seen to follow."""
    first, vte_ml, zero = _index(row, "expiration_s"), number(row, "vte_ml"), number(row, "flow_zero_l_min")
    if first is None or zero is None or not vte_ml:
        return None
    expired = np.cumsum(100 * zero - _flow(samples, row, first, first + SIZE))
    reached = expired >= _ROUNDED_GAIN * (vte_ml - _ROUNDING_ML) * VOLUME_PER_ML
    return (int(reached.argmax()) + 1) / RATE_HZ if reached.any() else None


def static_points(row: Breath) -> tuple[Array, Array] | None:
    """Pressure and volume."""
    static, vti_ml = np.array([number(row, name) for name in STATIC], dtype=float), number(row, "vti_ml")
    return None if vti_ml is None or np.isnan(static).any() else (static, np.linspace(0, vti_ml, len(STATIC)))


def _flow(samples: Samples, row: Breath, first: int, stop: int) -> Array:
    """As the board's ring held it."""
    return np.round(samples.span("flow", first, stop) * (number(row, "flow_gain") or 1))


def _index(row: Breath, name: str) -> int | None:
    seconds = number(row, name)
    return None if seconds is None else round(seconds * RATE_HZ)


def ring_of(counts: Array) -> Ring:
    """From index 0 to the last valid sample. No more than a ring's SIZE."""
    is_valid = abs(counts) < OFFSET
    stop = len(counts) - int(is_valid[::-1].argmax())
    ring = Ring(0)
    ring.append(array("i", np.where(is_valid, np.round(counts), NO_SAMPLE).astype(int).tolist()), stop)
    return ring
