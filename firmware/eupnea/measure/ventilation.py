"""A breath's rate, times, volumes and peak flows."""

from eupnea.core import columns, reasons
from eupnea.core.breath import CO2, FLOW, UNKNOWN, Breath, mismatch_percent
from eupnea.core.channels import VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Iterable

    from eupnea.signals.ring import Ring

_SPIKE_SPLITS = const(2)  # of a phase, which passes over three spikes or more


class Ventilation:
    def __init__(self, flow: "Ring") -> None:
        """A board with no flow has no ring, nor any breath that would need it."""
        self._flow = flow

    def run(self, breath: Breath, row: Row) -> "Iterable[None]":
        if breath.start_fault == reasons.FLOW_DIRECTION:
            row.withhold(reasons.FLOW_DIRECTION)
            return ()
        if breath.start != UNKNOWN:
            row.put_scaled(columns.START, breath.start - breath.late())
            row.put_scaled(columns.TI, breath.expiration - breath.start)
        else:
            row.withhold(reasons.NO_START)
        if breath.end == UNKNOWN:
            row.withhold(reasons.NO_NEXT_BREATH)
        else:
            row.put_scaled(columns.TE, breath.end - breath.expiration)
        if rate_bpm := breath.rate_bpm():
            row.put(columns.RATE, rate_bpm)
        if breath.source == CO2:
            row.withhold(reasons.NO_FLOW)
        elif breath.source == FLOW:
            if breath.start_fault:
                row.withhold(breath.start_fault)
            else:
                row.put(columns.VTI, breath.inspired_volume() / VOLUME_PER_ML)
            if breath.expiration_fault:
                row.withhold(breath.expiration_fault)
            else:
                row.put(columns.VTE, breath.expired_volume() / VOLUME_PER_ML)
                if not breath.start_fault:
                    row.put(columns.MISMATCH, mismatch_percent(breath.volume_in, breath.volume_out))
            if not breath.start_fault:
                self._put_peak(row, breath.start, breath.expiration, 1, breath.flow_zero)
            if not breath.expiration_fault:
                self._put_peak(row, breath.expiration, breath.expired, -1, breath.flow_zero)
        return ()

    def _put_peak(self, row: Row, first: int, stop: int, sign: int, zero: int) -> None:
        if not self._flow.holds(first):
            row.withhold(reasons.TOO_LONG)
            return
        first = max(first, self._flow.oldest() + 2)  # for a median's neighbours
        if (peak := self._peak(first, stop, sign, zero * sign, _SPIKE_SPLITS) - zero * sign) > 0:
            row.put_scaled(columns.PIF if sign > 0 else columns.PEF, peak)
        else:
            row.withhold(reasons.TOO_SMALL)

    def _peak(self, first: int, stop: int, sign: int, best: int, splits: int) -> int:
        """The median of the five samples around the highest, or `best` if that is more.

        Where the highest stands far above it, it may be a spike, and the peak on either side.
        """
        flow = self._flow
        top = flow.highest(first, stop, 1, sign)
        if top > best:
            at = flow.above_until(first, stop, -top, -sign)
            best = max(best, sign * sorted(flow.samples(at - 2, at + 3))[2])
            if splits and 16 * (top - best) > top:
                best = self._peak(first, at - 1, sign, best, splits - 1)
                best = self._peak(at + 2, stop, sign, best, splits - 1)
        return best
