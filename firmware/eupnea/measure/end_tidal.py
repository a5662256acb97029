"""End-tidal and inspired CO2: the highest and the lowest mean over 80 ms, which noise barely lifts."""

from eupnea.core import columns, flags, reasons
from eupnea.core.breath import CO2, UNKNOWN, Breath
from eupnea.core.channels import FLAT_CO2, LEAD_SAMPLES, MEAN_SAMPLES, REBREATHING_CO2, SPIKE_CO2
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator


class EndTidal:
    def __init__(self, co2: Ring) -> None:
        self._co2 = co2

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        co2 = self._co2
        late = 0 if breath.source == CO2 else breath.co2_delay
        expiration = breath.expiration + late
        stop = max(breath.expired + late, expiration + MEAN_SAMPLES)
        if not co2.holds(expiration):
            row.withhold(reasons.TOO_LONG)
            return
        fault = breath.expiration_fault
        if stop > co2.stop:
            fault = reasons.CUT_SHORT
        elif co2.count_invalid(expiration, stop):
            fault = reasons.GAP
        last = min(co2.stop, max(stop, breath.end + late))
        highest = co2.highest(expiration, last, MEAN_SAMPLES)
        if not fault and co2.highest(expiration, last, 1) > highest + SPIKE_CO2:
            fault = reasons.CO2_SPIKE
        first = expiration - LEAD_SAMPLES
        inspired = co2.is_whole(first, expiration)
        if breath.start != UNKNOWN:
            first = min(first, breath.start + late)
        # The dead space is fresh gas too, so the search runs on into the expiration.
        first = max(co2.oldest(), first)
        last = min(co2.stop, (expiration + stop) // 2)
        lowest = co2.lowest(first, last, MEAN_SAMPLES)
        spiked = co2.lowest(first, last, 1) < lowest - SPIKE_CO2 or lowest < -SPIKE_CO2
        yield
        if not fault and highest - max(0, lowest) < FLAT_CO2:
            row.withhold(reasons.CO2_FLAT)
            return
        if breath.co2_fault:
            row.withhold(fault or breath.co2_fault)
            return
        if fault:
            row.withhold(fault)
        else:
            row.put_scaled(columns.ETCO2, highest)
        if inspired and spiked:
            row.withhold(reasons.CO2_SPIKE)
        elif inspired:
            row.put_scaled(columns.FICO2, lowest)
            if lowest >= REBREATHING_CO2:
                row.flag(flags.REBREATHING)
        else:
            row.withhold(breath.start_fault or fault or reasons.GAP)
