"""The curves that the firmware would fit in a recording, taken from the firmware itself."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.model import Model
from eupnea_host.model.breath_table import commonest_reason
from eupnea_host.model.protocol import report_error
from eupnea_host.model.settings import Settings
from eupnea_host.recording import names
from eupnea_host.recording.frames import Recording, open_recording, require_channels
from eupnea_host.recording.reading import AS_FOUND, Reading
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.replay import replay, with_capnogram_model
from eupnea_host.util.terminal import note

_TRUTH_KEYS = ("expiration_s", "vdaw_ml", "s3_mmhg_per_l")
_TRUTH_TOLERANCE_S = 0.3


@dataclass(frozen=True)
class Expiration:
    curve: Curve
    time_s: float
    recording: Path
    subject: str
    truth: tuple[float, float] | None = None  # a simulated breath's VDaw and SIII


class _Recorder(Model):
    def __init__(self, curve: Curve, kept: list[Curve]) -> None:
        super().__init__(curve)
        self._kept = kept
        self.fitted_error = math.inf  # so that nothing is derived

    def fit(self) -> Iterator[None]:
        self._kept.append(copy.deepcopy(self.curve))
        yield


def curves_in(recording: Recording, params: bytes) -> tuple[list[tuple[float, Curve]], list[str]]:
    """Each curve with its time, and the reasons given for the other breaths."""
    kept: list[Curve] = []
    found = []
    withheld: list[str] = []
    with launch("cpython") as runtime:
        recorder = with_capnogram_model(lambda curve: _Recorder(curve, kept))
        for message in replay(runtime, recording, params, recorder):
            report_error(message)
            time_s, codes = message.fields.get("expiration_s"), message.fields.get("withheld")
            if "fit_mse" in message.fields and isinstance(time_s, float):
                found.append((time_s, kept.pop(0)))
            elif isinstance(codes, list):
                withheld += map(str, codes)
    return found, withheld


def collect(
    subjects: Mapping[Path, str], settings: Settings, reading: Reading = AS_FOUND
) -> list[Expiration]:
    """From each recording, with a note for one that has none."""
    require_channels(subjects, ("co2", "flow"), "a volumetric capnogram needs flow and CO2", reading)
    expirations = []
    for path, subject in subjects.items():
        with open_recording(path, settings.barometric_mmhg, reading=reading) as recording:
            found, withheld = curves_in(recording, settings.file)
        recording.tell_doubts(path)
        note(f"{path}: {len(found)} breaths to fit" + ("" if found else f". {commonest_reason(withheld)}"))
        truths = _simulated_breaths(path)
        expirations += [Expiration(c, time_s, path, subject, _nearest(truths, time_s)) for time_s, c in found]
    return expirations


def _simulated_breaths(path: Path) -> list[tuple[float, ...]]:
    try:
        breaths = [[breath[key] for key in _TRUTH_KEYS] for breath in names.simulated_truth(path)["breaths"]]
        return [tuple(map(float, values)) for values in breaths if all(values)]
    except (ValueError, KeyError, TypeError):
        return []  # a truth is welcome, but not needed


def _nearest(truths: Sequence[tuple[float, ...]], time_s: float) -> tuple[float, float] | None:
    near = (truth for truth in truths if abs(truth[0] - time_s) <= _TRUTH_TOLERANCE_S)
    return next(((vdaw_ml, s3_mmhg_per_l) for _, vdaw_ml, s3_mmhg_per_l in near), None)
