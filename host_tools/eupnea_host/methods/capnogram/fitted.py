"""A fitted model as a line to draw."""

import numpy as np

from eupnea.kernels.curve import STEPS
from eupnea.measure.capnogram.derived import SmoothModel
from eupnea.measure.capnogram.fowler import Fowler
from eupnea.measure.capnogram.model import Model
from eupnea_host.model.samples import Array

FINE_STEPS = np.linspace(-0.5, STEPS - 0.5, 513)


def fitted(model: Model, steps: Array = FINE_STEPS) -> Array:
    """At equidistant steps, with the curve's height as 1."""
    if isinstance(model, SmoothModel):
        return np.asarray(model.values_along(steps[0], steps[1] - steps[0], len(steps)))
    assert isinstance(model, Fowler)
    return np.array([model.line(at) if at >= model.interface else model.curve.baseline for at in steps])


def line_of(model: Model) -> tuple[Array, Array]:
    """In mL and mmHg, as far as the steps that were fitted."""
    curve = model.curve
    steps = FINE_STEPS[: np.searchsorted(FINE_STEPS, curve.end(), "right")]
    return (steps + 0.5) * curve.step_ml, curve.base_mmhg + curve.height_mmhg * fitted(model, steps)
