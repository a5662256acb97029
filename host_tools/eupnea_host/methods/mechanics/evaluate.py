"""Compares each method's static P-V curves with holds, a known compliance or measured points."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eupnea_host.methods.mechanics.comparison import Figures, Result, measure, pooled, within_reach
from eupnea_host.methods.mechanics.estimators import METHODS
from eupnea_host.methods.mechanics.loops import Loop, breaths_in
from eupnea_host.methods.mechanics.reference import Reference, read_points, reference_of
from eupnea_host.methods.mechanics.tables import tables
from eupnea_host.model import settings
from eupnea_host.model.breath_table import commonest_reason
from eupnea_host.model.medians import may_summarise
from eupnea_host.model.settings import Overrides
from eupnea_host.recording import names
from eupnea_host.recording.formats import expand
from eupnea_host.recording.frames import require_channels
from eupnea_host.recording.labels import subjects_of
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note


@dataclass(frozen=True)
class Evaluation:
    results: list[Result]
    overall: dict[str, Figures]  # by method

    def with_curves(self) -> list[Result]:
        return [each for each in self.results if each.figures]

    def lines(self) -> Iterator[str]:
        return tables(self.results, self.overall)

    def objects(self) -> Iterator[dict[str, Any]]:
        for each in self.results:
            file = str(each.path)
            counts = {"breaths": each.breaths.count, "with_curve": len(each.breaths.loops)}
            yield {"type": "recording", "file": file, "simulated": each.reference.simulated} | counts
            for key, figures in each.figures.items():
                yield {"type": "mechanics", "file": file, "method": key} | asdict(figures)
        for key, figures in self.overall.items():
            yield {"type": "pooled_mechanics", "method": key} | asdict(figures)


def evaluate(
    recordings: Sequence[Path],
    *,
    reading: Reading,
    labels: Path | None,
    overrides: Overrides,
    points: Path | None = None,
    compliance_ml_per_cmh2o: float | None = None,
) -> Evaluation:
    """The table of `points` and the compliance stand in for those of any truth file."""
    chosen = overrides.in_force(settings.read(overrides.file) | {"lung_mechanics": "on"})
    paths = [p for p in expand(recordings, reading) if not _is_same(p, points)]
    subjects = subjects_of(paths, labels)
    require_channels(subjects, ("flow", "pressure"), "mechanics needs flow and pressure", reading)
    references = _references(list(subjects), points, compliance_ml_per_cmh2o)
    results = [
        _compare(path, name, reference, chosen, reading)
        for path, name, reference in zip(subjects, names.short_names(subjects), references, strict=True)
    ]
    fitted = [each for each in results if each.figures]
    if not fitted and all(each.reference.passive is not False for each in results):
        raise UserError("No breath has a static curve. `eupnea analyze` gives the reason for each.")
    overall = {key: pooled([(subjects[each.path], each.figures[key]) for each in fitted]) for key in METHODS}
    return Evaluation(results, overall)


def _is_same(path: Path, other: Path | None) -> bool:
    """The table of points may lie in the recordings' folder."""
    return other is not None and path.resolve() == other.resolve()


def _references(
    paths: Sequence[Path], table: Path | None, compliance_ml_per_cmh2o: float | None
) -> list[Reference]:
    references = [reference_of(path) for path in paths]
    if table:
        points = read_points(table)
        references = [replace(each, points=points) for each in references]
    if compliance_ml_per_cmh2o:
        references = [replace(each, compliance_ml_per_cmh2o=compliance_ml_per_cmh2o) for each in references]
    return references


def _compare(
    path: Path, name: str, reference: Reference, chosen: settings.Settings, reading: Reading
) -> Result:
    breaths = breaths_in(path, chosen, reading)
    if not breaths.loops:
        note(f"{path}: no breath has a static curve. {commonest_reason(breaths.withheld)}")
        return Result(path, name, breaths, reference, {})
    figures = {key: measure(method, breaths.loops, reference) for key, method in METHODS.items()}
    if not may_summarise(len(breaths.loops), breaths.count):
        strays: dict[str, Any] = {"compliance_ml_per_cmh2o": None, "compliance_error_percent": None}
        figures = {key: replace(each, **strays) for key, each in figures.items()}
    deepest = max(breaths.loops, key=lambda loop: loop.tidal_ml)
    given = [*reference.points, *filter(None, [reference.last_hold])]
    if beyond := len(given) - len(within_reach(given, deepest)):
        note(f"{path}: left out {beyond} of the points, beyond its breaths of {deepest.tidal_ml:.0f} mL.")
    if _seems_to_lack_peep(reference, deepest):
        note(f"{path}: the points lie about PEEP below the curve. Give their pressures with PEEP included.")
    if not (given or reference.compliance_ml_per_cmh2o or figures["default"].holds):
        note(f"{path}: no breath with a curve has a hold. Give --points or --compliance-ml-per-cmh2o.")
    return Result(path, name, breaths, reference, figures)


def _seems_to_lack_peep(reference: Reference, loop: Loop) -> bool:
    if not (points := within_reach(reference.points, loop)):
        return False
    volumes_ml, pressures_cmh2o = np.array(points).T
    gap_cmh2o = np.mean(METHODS["default"](loop)(volumes_ml) - pressures_cmh2o)
    return bool(gap_cmh2o > 2 and abs(gap_cmh2o - loop.peep_cmh2o) < 0.3 * loop.peep_cmh2o)
