"""Whether a window of CO2 is fit to measure."""

from eupnea.core import reasons
from eupnea.core.channels import FLAT_CO2, MEAN_SAMPLES, SPIKE_CO2
from eupnea.core.compat import const
from eupnea.kernels.scan import MASK, OFFSET
from eupnea.kernels.shape import has_spike, longest_hold
from eupnea.signals.ring import Ring

_SPIKE_REACH = const(5)  # no gas comes and goes within 0.1 s
_SHORTEST_CLIP = const(25)
_CLIP_RATIO = const(8)


def window_fault(co2: Ring, first: int, stop: int) -> str:
    if stop > co2.stop:
        return reasons.LPC_CUT_SHORT
    if co2.count_invalid(first, stop):
        return reasons.LPC_GAP
    top, base = co2.highest(first, stop, MEAN_SAMPLES), co2.lowest(first, stop, MEAN_SAMPLES)
    if top - base < FLAT_CO2:
        return reasons.CO2_FLAT
    fault = sensor_fault(co2, first, stop, base, top)
    return reasons.LPC_SPIKE if fault == reasons.CO2_SPIKE else fault  # it may be another breath's


def sensor_fault(co2: Ring, first: int, stop: int, base: int, top: int) -> str:
    """For valid samples, whose lowest and highest means are given."""
    if base < -SPIKE_CO2 or has_spike(co2.words, first & MASK, stop - first, _SPIKE_REACH, SPIKE_CO2):
        return reasons.CO2_SPIKE
    return reasons.CO2_CLIPPED if _is_clipped(co2, first, stop, base, top) else ""


def _is_clipped(co2: Ring, first: int, stop: int, base: int, top: int) -> bool:
    """One value is held in the upper half. A coarse sensor does that too, but it climbs there by stairs."""
    half = (base + top) // 2
    held = longest_hold(co2.words, first & MASK, stop - first, half, OFFSET)
    if held >> 16 < _SHORTEST_CLIP:
        return False
    stair = longest_hold(co2.words, first & MASK, stop - first, half, (held & 65535) - OFFSET - 1)
    return held >> 16 > _CLIP_RATIO * (stair >> 16)
