"""The breaths to which the firmware gives a static curve, taken from the firmware itself."""

from array import array
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eupnea.core import reasons
from eupnea.core.channels import RATE_HZ, VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.kernels.regression import LEVEL, PRESSURE_TERM, TERMS, put_static_terms
from eupnea.measure.mechanics.fit import Fit
from eupnea.measure.mechanics.statics import Statics
from eupnea.measure.mechanics.trace import Trace
from eupnea_host.model.protocol import report_error
from eupnea_host.model.settings import Settings
from eupnea_host.recording.frames import open_recording
from eupnea_host.recording.reading import Reading
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.replay import replay

Values = NDArray[np.float64]
_ONE = 1 << 20  # a breath's volume, for the firmware's integer terms
_NO_BAR = (  # to mechanics
    reasons.NO_CO2,
    reasons.NO_NEXT_BREATH,
    reasons.NO_PASSIVE_BREATH,
    reasons.POOR_FIT,
    reasons.SHORT_EXPIRATION,
    reasons.TOO_FEW_BREATHS,
)


@dataclass(frozen=True)
class Loop:
    """One breath's samples with the lag and the flow's zero removed, and the board's curve of it."""

    time_s: float
    pressure_cmh2o: Values
    flow_l_s: Values
    volume_ml: Values
    expiration: int
    tidal_ml: float
    peep_cmh2o: float
    sets_ml: Values
    weights_cmh2o: Values  # of the firmware's terms
    held_cmh2o: float | None = None

    def static_cmh2o(self, volumes_ml: Values) -> Values:
        sets = [round(each / self.tidal_ml * _ONE) for each in self.sets_ml]
        small, medium, big = sets
        terms = [array("i", bytes(4 * TERMS)) for _ in volumes_ml]
        for row, volume_ml in zip(terms, volumes_ml, strict=True):
            put_static_terms(row, round(volume_ml / self.tidal_ml * _ONE), small, medium, big, _ONE)
        return np.asarray(
            self.peep_cmh2o + np.array(terms)[:, LEVEL:PRESSURE_TERM] @ self.weights_cmh2o / _ONE
        )


@dataclass(frozen=True)
class Breaths:
    count: int
    loops: list[Loop]
    withheld: list[str]  # the reasons of the others


class _Recorder(Statics):
    def __init__(self, trace: Trace, params: dict[str, Any], kept: dict[int, Loop]) -> None:
        super().__init__(trace, params)
        self._kept = kept

    def report(self, fit: Fit, sets: list[float], row: Row) -> None:
        super().report(fit, sets, row)
        trace = self._trace
        flow = np.array(trace.flow.samples(trace.first, trace.stop)) - trace.zero
        moved = np.cumsum(flow) - flow / 2 - flow[: max(0, trace.start - trace.first)].sum()
        self._kept[trace.expiration] = Loop(
            time_s=trace.expiration / RATE_HZ,
            pressure_cmh2o=np.array(trace.pressure.samples(trace.first - trace.lag, trace.stop - trace.lag))
            / 100,
            flow_l_s=flow / VOLUME_PER_ML * RATE_HZ / 1000,
            volume_ml=moved / VOLUME_PER_ML,
            expiration=trace.expiration - trace.first,
            tidal_ml=trace.volume / VOLUME_PER_ML,
            peep_cmh2o=trace.peep / 100,
            sets_ml=np.array(sets) * trace.volume / VOLUME_PER_ML,
            weights_cmh2o=np.array(fit.weights) * trace.swing / 100,
        )


def breaths_in(path: Path, settings: Settings, reading: Reading) -> Breaths:
    kept: dict[int, Loop] = {}

    def adapt(stages: dict[str, Any]) -> None:
        if mechanics := stages.get("mechanics"):
            mechanics.use_statics(_Recorder(mechanics.trace, settings.values, kept))

    count, loops, withheld = 0, [], []
    with (
        open_recording(path, channels=("flow", "pressure"), reading=reading) as recording,
        launch("cpython") as runtime,
    ):
        for message in replay(runtime, recording, settings.file, adapt):
            report_error(message)
            if message.kind != "row":
                continue
            row: dict[str, Any] = message.fields
            count += 1
            loop = kept.pop(round(row["expiration_s"] * RATE_HZ), None)
            if loop and "plateau_cmh2o" in row:
                loops.append(replace(loop, held_cmh2o=row.get("hold_plateau_cmh2o")))
            else:
                withheld += [code for code in row["withheld"] if code not in _NO_BAR]
    recording.tell_doubts(path)
    return Breaths(count, loops, withheld)
