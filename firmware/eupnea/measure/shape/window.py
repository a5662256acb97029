"""Whether a window of CO2 is fit to measure."""

from eupnea.core import reasons
from eupnea.core.channels import FLAT_CO2, LEAD_SAMPLES, MEAN_SAMPLES, SPIKE_CO2
from eupnea.core.compat import const
from eupnea.kernels.scan import MASK, OFFSET
from eupnea.kernels.shape import longest_hold
from eupnea.signals.co2_levels import SURELY_EXPIRED, next_step
from eupnea.signals.ring import Ring

_SHORTEST_CLIP = const(25)
_CLIP_RATIO = const(8)


def window_fault(co2: Ring, first: int, stop: int, shortest: int = MEAN_SAMPLES) -> str:
    if stop > co2.stop:
        return reasons.LPC_CUT_SHORT
    if co2.count_invalid(first, stop):
        return reasons.LPC_GAP
    top, base = co2.highest(first, stop, MEAN_SAMPLES), co2.lowest(first, stop, MEAN_SAMPLES)
    if top - base < FLAT_CO2:
        return reasons.CO2_FLAT
    fault = sensor_fault(co2, first, stop, base, top, shortest)
    return reasons.LPC_SPIKE if fault == reasons.CO2_SPIKE else fault  # it may be another breath's


def sensor_fault(co2: Ring, first: int, stop: int, base: int, top: int, shortest: int) -> str:
    """For valid samples, whose lowest and highest means are given. No phase is under `shortest` samples."""
    if base < -SPIKE_CO2:
        return reasons.CO2_SPIKE
    fresh = base + min(SURELY_EXPIRED, (top - base) // 3)
    at = first
    while (at := next_step(co2, at, stop)) < stop:
        # A quick sensor's edges are steps too: a fall to the baseline, or a rise from phase to phase.
        if co2.total(at, at + 4) < co2.total(at - 4, at):
            is_gas = co2.lowest(at, min(co2.stop, at + LEAD_SAMPLES), 1) < fresh
        else:
            is_gas = (
                co2.highest(at - shortest, at - 3, 1)
                < fresh
                < co2.lowest(at + 3, min(co2.stop, at + shortest), 1)
            )
        if not is_gas:
            return reasons.CO2_SPIKE
        at += 3
    return reasons.CO2_CLIPPED if _is_clipped(co2, first, stop, base, top) else ""


def _is_clipped(co2: Ring, first: int, stop: int, base: int, top: int) -> bool:
    """One value is held in the upper half. A coarse sensor does that too, but it climbs there by stairs."""
    half = (base + top) // 2
    held = longest_hold(co2.words, first & MASK, stop - first, half, OFFSET)
    if held >> 16 < _SHORTEST_CLIP:
        return False
    stair = longest_hold(co2.words, first & MASK, stop - first, half, (held & 65535) - OFFSET - 1)
    return held >> 16 > _CLIP_RATIO * (stair >> 16)
