"""What is known of the flow sensor. The chain's analyses learn it, and the flow's finder applies it."""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.scan import MASK, multiply
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from typing import Any

ONE_Q14 = const(16384)
_VAPOUR_MMHG = const(47)  # in the lungs


class FlowSensor:
    def __init__(self, ring: Ring, params: "dict[str, Any]") -> None:
        self.ring = ring
        self.gain_q14 = ONE_Q14  # to litres at BTPS where that is known, and below 0 if it is reversed
        conditions, barometric_mmhg = params["flow_conditions"], params["barometric_mmhg"]
        if conditions in ("standard", "atp"):  # dry gas at 20 degrees, at sea level or in the room
            dry_mmhg = barometric_mmhg if conditions == "atp" else 760
            self.gain_q14 = round(ONE_Q14 * 310.15 / 293.15 * dry_mmhg / (barometric_mmhg - _VAPOUR_MMHG))
        self.zero = 0  # as expected for the breath under way. The ring keeps it in
        self.zero_is_lost = False  # until its learning begins again
        self.may_leak = False  # if that zero leaves the volumes in and out unequal
        self.is_ventilated = self.is_compressed = False  # as the last breath showed
        self.is_doubted = False  # while the last breaths leave its direction open
        self.turned_at = ring.stop  # samples before this one had the other sign

    def correct(self, ring: Ring, first: int, stop: int) -> None:
        """A block that has just come. Allocates nothing."""
        if self.gain_q14 != ONE_Q14:
            multiply(ring.words, first & MASK, stop - first, self.gain_q14)

    def turn_over(self) -> None:
        self.gain_q14 = -self.gain_q14
        self.turned_at = self.ring.stop
