"""A breath's rate, times and volumes."""

from eupnea import columns, reasons
from eupnea.breath import CO2, FLOW, UNKNOWN, Breath
from eupnea.channels import VOLUME_PER_ML
from eupnea.columns import Row
from eupnea.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator


class Ventilation:
    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        _put_times(breath, row)
        if breath.source == CO2:
            row.withhold(reasons.NO_FLOW)
        elif breath.source == FLOW:
            _put_volumes(breath, row)
        yield


def _put_times(breath: Breath, row: Row) -> None:
    if breath.start == UNKNOWN:
        row.withhold(reasons.NO_START)
    else:
        row.put_scaled(columns.START, breath.start - breath.late())
        row.put_scaled(columns.TI, breath.expiration - breath.start)
    if breath.end == UNKNOWN:
        row.withhold(reasons.NO_NEXT_BREATH)
        return
    row.put_scaled(columns.TE, breath.end - breath.expiration)
    if breath.start != UNKNOWN:
        row.put(columns.RATE, breath.rate_bpm())


def _put_volumes(breath: Breath, row: Row) -> None:
    if breath.start_fault:
        row.withhold(breath.start_fault)
    else:
        row.put(columns.VTI, breath.inspired_volume() / VOLUME_PER_ML)
    if breath.expiration_fault:
        row.withhold(breath.expiration_fault)
    else:
        row.put(columns.VTE, breath.expired_volume() / VOLUME_PER_ML)
    if not (breath.start_fault or breath.expiration_fault):
        row.put(columns.MISMATCH, breath.mismatch_percent())
    row.put_scaled(columns.FLOW_ZERO, breath.flow_zero)
