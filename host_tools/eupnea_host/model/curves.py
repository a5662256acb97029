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
from eupnea.kernels.curve import REACH, STEPS
from eupnea.kernels.scan import OFFSET, SIZE
from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.m3 import M3
from eupnea.measure.capnogram.model import Model
from eupnea.signals.ring import Ring
from eupnea_host.model.breath_table import Breath, number
from eupnea_host.model.samples import Array, Samples

_M = TypeVar("_M", bound=Model)

STATIC = ("total_peep_cmh2o", "static25_cmh2o", "static50_cmh2o", "static75_cmh2o", "plateau_cmh2o")
_ROUNDED_GAIN = 0.995
_ROUNDING_ML = 0.05
_LARGEST_DISAGREEMENT = 0.03  # of VDaw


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

    @cached_property
    def fit_mmhg(self) -> Array | None:
        """By M3's default prior. None unless that gives the board's dead space, as a trained one may not."""
        if not (self.vdaw_ml and self.is_by_m3 and (model := self.fitted_by(M3))) or model.fault:
            return None
        curve = model.curve
        if abs(curve.ml(model.interface) - self.vdaw_ml) > _LARGEST_DISAGREEMENT * self.vdaw_ml:
            return None
        return np.asarray(curve.base_mmhg + curve.height_mmhg * model.values(np.arange(STEPS, dtype=float)))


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
    flow = _flow(samples, row, first, first + SIZE)
    co2 = samples.span("co2", first + whole - REACH, first + whole - REACH + SIZE)
    breath = FoundBreath(FLOW)
    breath.flow_zero = round(100 * zero)
    # The row does not say where the expiration stopped, but it does say how much air had left by then.
    expired = np.nan_to_num(np.cumsum(breath.flow_zero - flow))[: (_index(row, "te_s") or SIZE) + 1]
    if expired.max() < _ROUNDED_GAIN * (vte_ml - _ROUNDING_ML) * VOLUME_PER_ML:
        return None
    reached = expired >= min(expired.max(), (vte_ml - _ROUNDING_ML) * VOLUME_PER_ML)
    breath.expiration, breath.expired = 0, int(reached.argmax()) + 1
    breath.volume_out = -int(flow[: breath.expired].sum())
    breath.co2_delay_q8 = 256 * REACH + fraction_q8
    breath.co2_response_q8 = round(256 * response_ms * RATE_HZ / 1000)
    curve = Curve()
    if curve.read(_ring(flow), _ring(co2), breath):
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
    static = np.array([number(row, name) for name in STATIC], dtype=float)
    points = None if np.isnan(static).any() else (static, np.linspace(0, vti_ml, len(STATIC)))
    return Loop(pressure_cmh2o, volume_ml, points)


def _flow(samples: Samples, row: Breath, first: int, stop: int) -> Array:
    """As the board's ring held it."""
    return np.round(samples.span("flow", first, stop) * (number(row, "flow_gain") or 1))


def _index(row: Breath, name: str) -> int | None:
    seconds = number(row, name)
    return None if seconds is None else round(seconds * RATE_HZ)


def _ring(values: Array) -> Ring:
    ring = Ring(0)
    ring.append(array("i", np.where(abs(values) < OFFSET, values, NO_SAMPLE).astype(int).tolist()), SIZE)
    return ring
