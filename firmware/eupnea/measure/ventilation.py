"""A breath's rate, times and volumes."""

from eupnea.core import columns, reasons
from eupnea.core.breath import CO2, FLOW, UNKNOWN, Breath, mismatch_percent
from eupnea.core.channels import VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator


class Ventilation:
    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        if breath.start_fault == reasons.FLOW_DIRECTION:
            row.withhold(reasons.FLOW_DIRECTION)
            return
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
        yield
