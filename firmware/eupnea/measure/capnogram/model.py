"""What every method of reading a capnogram gives. Volume is in steps, and the curve's height is 1."""

from eupnea.core.compat import TYPE_CHECKING
from eupnea.measure.capnogram.curve import Curve

if TYPE_CHECKING:
    from collections.abc import Iterator


class Model:
    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        # Set by `fit`: the mean square error over all 64 steps, and over those that were fitted
        self.whole_error = self.fitted_error = 0.0
        # Set by `derive`, or already by `fit` where the method gives them directly
        self.fault = ""  # why the rest is not
        self.interface = 0.0  # point A, where the airway's gas ends
        self.bend: float | None = None  # point B, where phase III begins, if the method has one
        self.phase_2_slope = self.phase_3_slope = 0.0
        self.alveolar = 0.0  # CO2 in the middle of phase III

    if TYPE_CHECKING:

        def fit(self) -> "Iterator[None]": ...
        def derive(self) -> "Iterator[None]": ...

    def mse_mmhg2(self) -> float:
        return self.whole_error * self.curve.height_mmhg**2

    def fits_poorly(self, limit_percent: float) -> bool:
        return not self.fitted_error <= (limit_percent / 100) ** 2
