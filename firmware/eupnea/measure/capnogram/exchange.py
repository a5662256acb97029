"""Gas exchange: the CO2 that a breath removes, and how much of the breath took no part."""

from eupnea.core import columns, reasons
from eupnea.core.breath import Breath
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING
from eupnea.kernels.curve import STEPS
from eupnea.kernels.scan import OFFSET
from eupnea.measure.capnogram.curve import Curve, read_by_volume
from eupnea.measure.capnogram.model import Model
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from eupnea.config.params import Params


class Exchange:
    def __init__(self, curve: Curve, flow: Ring, co2: Ring, params: "Params") -> None:
        self._curve = curve
        self._flow = flow
        self._co2 = co2
        self._arterial_mmhg = params["arterial_co2_mmhg"]
        self._co2_per_mmhg = _co2_per_mmhg(params["flow_conditions"], params["barometric_mmhg"])

    def put_co2_output(self, breath: Breath, row: Row) -> None:
        """The values that need no model."""
        curve = self._curve
        row.put(columns.PECO2, curve.mean_mmhg)
        if self._arterial_mmhg is not None:
            if self._arterial_mmhg > max(curve.mean_mmhg, self._inspired_mmhg()):
                row.put(columns.ENGHOFF, self._wasted_share(self._arterial_mmhg))
            else:
                row.withhold(reasons.ARTERIAL_CO2)
        fault = breath.start_fault or read_by_volume(curve.scratch, self._flow, self._co2, breath, 1)
        if fault:
            row.withhold(fault)
            return
        inspired_mmhg = (sum(curve.scratch) / STEPS - OFFSET) / 100
        # Both as shares of the expired volume, since a breath's two volumes differ by chance.
        co2_ml = (curve.mean_mmhg - inspired_mmhg) * self._co2_per_mmhg * curve.volume_ml()
        row.put(columns.VTCO2, co2_ml)
        if rate_bpm := breath.rate_bpm():
            row.put(columns.VCO2, co2_ml * rate_bpm)

    def put_dead_spaces(self, model: Model, s3_mmhg_per_l: "float | None", breath: Breath, row: Row) -> None:
        curve = self._curve
        vdaw_ml = curve.ml(model.interface)
        alveolar_ml = curve.volume_ml() - vdaw_ml
        row.put(columns.VTALV, alveolar_ml)
        if rate_bpm := breath.rate_bpm():
            row.put(columns.VA, alveolar_ml * rate_bpm / 1000)
        alveolar_mmhg = curve.mmhg(model.alveolar)
        if not 0 < curve.mean_mmhg < alveolar_mmhg > self._inspired_mmhg():
            row.withhold(reasons.NO_PLATEAU)
            return
        if s3_mmhg_per_l is not None:
            row.put(columns.SN3, s3_mmhg_per_l / curve.mean_mmhg)
        row.put(columns.PACO2, alveolar_mmhg)
        bohr = self._wasted_share(alveolar_mmhg)
        row.put(columns.BOHR, bohr)
        row.put(columns.VDALV, bohr * curve.volume_ml() - vdaw_ml)

    def _inspired_mmhg(self) -> float:
        """What the dead space was filled with."""
        return max(0.0, self._curve.mmhg(self._curve.baseline))

    def _wasted_share(self, ideal_mmhg: float) -> float:
        """Bohr's equation. Without the inspired CO2, rebreathing would hide dead space."""
        return (ideal_mmhg - self._curve.mean_mmhg) / (ideal_mmhg - self._inspired_mmhg())


def _co2_per_mmhg(flow_conditions: str, barometric_mmhg: float) -> float:
    """The mL of CO2 in a mL of gas, for each mmHg of it: at STPD if the flow's conditions are known."""
    # Then the ring holds BTPS, where the barometric pressure and the water vapour cancel.
    return 1 / barometric_mmhg if flow_conditions == "unknown" else 273.15 / 310.15 / 760
