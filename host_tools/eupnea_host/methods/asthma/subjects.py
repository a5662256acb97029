"""Each subject's breaths, measured by the firmware from CO2 alone."""

from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eupnea.core import reasons
from eupnea.core.channels import RATE_HZ
from eupnea.measure.shape.lpc import ORDER, WINDOW_SAMPLES
from eupnea.measure.shape.window import window_fault
from eupnea.signals.ring import Ring
from eupnea_host.methods.asthma import windows
from eupnea_host.methods.asthma.roc import Vector
from eupnea_host.model import settings
from eupnea_host.model.breath_table import BY_NAME, INDICES, LPC, SHAPE, Breath, explain
from eupnea_host.model.medians import may_summarise
from eupnea_host.model.protocol import report_error
from eupnea_host.recording import names
from eupnea_host.recording.frames import open_recording
from eupnea_host.recording.reading import Reading
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.replay import replay
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

RATE = BY_NAME["rr_bpm"]
MEASURES = (*LPC, *SHAPE, *INDICES, RATE)
_LONGEST_CLIP_FRAMES = 6 * RATE_HZ
_SHORTEST_CLIP_FRAMES = WINDOW_SAMPLES - 5  # 5 s at 25 Hz has its last sample at 4.96
_SAME_RATE = 1.01


@dataclass
class Subject:
    name: str
    simulated: bool = False
    breaths: list[dict[str, float]] = field(default_factory=list)  # each with the measures that it has
    order_correlations: list[Vector] = field(default_factory=list)  # for each of the paper's windows
    clips: int = 0  # of `breaths`, those that stand for a whole recording

    def values(self, measure: str) -> Vector:
        return np.array([breath[measure] for breath in self.breaths if measure in breath])

    def median(self, measure: str) -> float:
        values = self.values(measure)
        is_of_clips = self.clips and BY_NAME[measure] in LPC
        among = self.clips if is_of_clips else len(self.breaths) - self.clips
        return float(np.median(values)) if may_summarise(len(values), among) else np.nan


@dataclass(frozen=True)
class Windowing:
    """How the paper's coefficients are taken."""

    own_rate_hz: float | None = None
    clips: bool = False  # the first 5 s of each recording, wherever they cut the breath

    @property
    def rate_hz(self) -> float:
        return self.own_rate_hz or RATE_HZ


def medians(subjects: Sequence[Subject], measure: str) -> Vector:
    """NaN for a subject who has no value, or only a stray few."""
    return np.array([each.median(measure) for each in subjects])


def mean_correlations(subjects: Sequence[Subject]) -> Vector | None:
    """For each order, with every subject weighing the same."""
    means = [np.mean(each.order_correlations, axis=0) for each in subjects if each.order_correlations]
    return np.mean(means, axis=0) if means else None


def check_recordings(
    paths: Sequence[Path], reading: Reading, *, own_rate: bool = False
) -> tuple[float, list[bool]]:
    """Tells a wrong one before the work. Gives their median rate, and which are as short as a clip."""
    rates_hz, short = {}, []
    for path in paths:
        with open_recording(path, reading=reading) as recording:
            if "co2" not in recording.channels:
                raise UserError(f"{path} has no CO2, only {', '.join(recording.columns)}. Leave it out.")
            rates_hz[path] = recording.rate_hz
            short.append(len(next(recording.blocks(_LONGEST_CLIP_FRAMES))) < _LONGEST_CLIP_FRAMES)
    slowest, fastest = min(paths, key=rates_hz.__getitem__), max(paths, key=rates_hz.__getitem__)
    if rates_hz[fastest] > _SAME_RATE * rates_hz[slowest]:
        unlike = f"{slowest} is at {rates_hz[slowest]:.4g} Hz and {fastest} at {rates_hz[fastest]:.4g} Hz"
        if own_rate:
            raise UserError(f"{unlike}, and coefficients depend on the rate. Leave out --own-rate.")
        note(f"{unlike}. A difference between two devices can pass for one between the classes.")
    return float(np.median(list(rates_hz.values()))), short


def choose_windowing(paths: Sequence[Path], reading: Reading, *, own_rate: bool, clips: bool) -> Windowing:
    rate_hz, short = check_recordings(paths, reading, own_rate=own_rate)
    if any(short) and not all(short) and not clips:
        example = paths[short.index(2 * sum(short) < len(short))]
        note(f"{sum(short)} of {len(short)} files are under 6 s (see {example}). For clips, add --clips.")
    return Windowing(rate_hz if own_rate else None, clips or all(short))


def measure(
    subjects: Mapping[Path, str], barometric_mmhg: float, reading: Reading, windowing: Windowing | None = None
) -> list[Subject]:
    """Without `windowing`, only what a board gives. A subject with no value is named, and left out."""
    found: dict[str, Subject] = {}
    for path, name in subjects.items():
        subject = found.setdefault(name, Subject(name))
        subject.simulated |= bool(names.simulated_truth(path))
        rows = list(_rows(path, barometric_mmhg, reading))
        breaths = [{c.name: v for c in MEASURES if isinstance(v := row.get(c.name), float)} for row in rows]
        remark = _count(rows)
        if windowing and windowing.clips:
            breaths = [{k: v for k, v in each.items() if BY_NAME[k] not in LPC} for each in breaths] + [{}]
            fault = _clip_fault(path, barometric_mmhg, reading)
            remark += f". No LPC: {fault} ({explain(fault)})" if fault else ""
            starts = [] if fault else [(0.0, breaths[-1])]
        else:
            pairs = zip((row.get("lpc_start_s") for row in rows), breaths, strict=True)
            starts = [(start_s, breath) for start_s, breath in pairs if isinstance(start_s, float)]
        if windowing:
            subject.order_correlations += _measure_windows(path, barometric_mmhg, reading, windowing, starts)
        note(f"{path}: {remark}")
        subject.breaths += filter(None, breaths)
        subject.clips += bool(windowing and windowing.clips and breaths[-1])
    for subject in found.values():
        if not subject.breaths:
            note(f"Subject {subject.name} has no values, and is left out.")
    return [subject for subject in found.values() if subject.breaths]


def _rows(path: Path, barometric_mmhg: float, reading: Reading) -> Iterator[Breath]:
    params = settings.dump({"barometric_mmhg": barometric_mmhg})
    with launch("cpython") as runtime, open_recording(path, barometric_mmhg, ["co2"], reading) as recording:
        for message in replay(runtime, recording, params):
            report_error(message)
            if message.kind == "row":
                yield message.fields
    recording.tell_doubts(path)


def _count(rows: Sequence[Breath]) -> str:
    """With the usual reason, if most have no shape."""
    lacking = [row["withheld"] for row in rows if SHAPE[0].name not in row]
    counted = f"{len(rows) - len(lacking)} of {len(rows)} breaths have a shape"
    if 2 * len(lacking) <= len(rows):
        return counted if rows else "no breaths were found"
    codes = Counter(str(code) for each in lacking if isinstance(each, list) for code in each)
    for unrelated in (reasons.NO_FLOW, reasons.NO_START, reasons.NO_NEXT_BREATH, reasons.LPC_CUT_SHORT):
        del codes[unrelated]
    return counted + "".join(f": {code} ({explain(code)})" for code, _ in codes.most_common(1))


def _clip_fault(path: Path, barometric_mmhg: float, reading: Reading) -> str:
    with open_recording(path, barometric_mmhg, ["co2"], reading) as recording:
        frames = next(recording.blocks(WINDOW_SAMPLES))
    co2 = Ring(0)
    co2.append(array("i", frames[:, 0].tolist()), len(frames))
    return window_fault(co2, 0, max(_SHORTEST_CLIP_FRAMES, len(frames)))


def _measure_windows(
    path: Path,
    barometric_mmhg: float,
    reading: Reading,
    windowing: Windowing,
    starts: Sequence[tuple[float, dict[str, float]]],
) -> list[Vector]:
    """Each window's correlations by order. Where the board's coefficients do not serve, it replaces them."""
    starts_s = [start_s for start_s, _ in starts]
    if windowing.own_rate_hz:
        cut = windows.at_its_own_rate(path, windowing.own_rate_hz, starts_s, reading)
    else:
        cut = windows.at_the_boards_rate(path, barometric_mmhg, starts_s, reading)
    correlations = []
    for (_, breath), window in zip(starts, cut, strict=True):
        for column in LPC if windowing.own_rate_hz else ():
            breath.pop(column.name, None)
        if not np.isfinite(window).all():  # a sample between two of the board's
            continue
        if LPC[0].name not in breath:
            breath.update(
                zip((c.name for c in LPC), windows.coefficients(window, ORDER).tolist(), strict=True)
            )
        correlations.append(windows.correlations_by_order(window))
    return correlations
