"""eupnea evaluate mechanics"""

import json
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from eupnea_host.methods.mechanics import plot
from eupnea_host.methods.mechanics.comparison import Figures, Result, measure, pooled, within_reach
from eupnea_host.methods.mechanics.estimators import METHODS
from eupnea_host.methods.mechanics.loops import Loop, breaths_in
from eupnea_host.methods.mechanics.reference import Reference, read_points, reference_of
from eupnea_host.methods.mechanics.tables import tables
from eupnea_host.model import settings
from eupnea_host.model.breath_table import commonest_reason
from eupnea_host.recording import names
from eupnea_host.recording.folder import expand
from eupnea_host.recording.frames import require_channels
from eupnea_host.recording.labels import subjects_of
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.plots import check_target, spread_out
from eupnea_host.util.terminal import note


def run(arguments: Namespace) -> int:
    if arguments.output:
        check_target(arguments.output, plot.MAKER)
    chosen = settings.in_force(arguments, settings.read(arguments.params) | {"lung_mechanics": "on"})
    reading = Reading.of(arguments)
    paths = [p for p in expand(arguments.recordings, reading) if not _is_same(p, arguments.points)]
    subjects = subjects_of(paths, arguments.labels)
    require_channels(subjects, ("flow", "pressure"), "mechanics needs flow and pressure", reading)
    references = _references(list(subjects), arguments)
    results = [
        _compare(path, name, reference, chosen, reading)
        for path, name, reference in zip(subjects, names.short_names(subjects), references, strict=True)
    ]
    fitted = [each for each in results if each.figures]
    if not fitted and all(each.reference.passive is not False for each in results):
        raise UserError("No breath has a static curve. `eupnea analyze` gives the reason for each.")
    overall = {key: pooled([(subjects[each.path], each.figures[key]) for each in fitted]) for key in METHODS}
    if arguments.json:
        _print_json(results, overall)
    else:
        print(*tables(results, overall), sep="\n")
    if not fitted:
        note("No breath has a static curve, so there is nothing to compare or plot.")
    elif not arguments.output:
        note("For a plot of the loops and curves, add -o FILE.png.")
    else:
        plot.draw(arguments.output, spread_out(fitted, plot.MOST_RECORDINGS))
        note(f"Wrote {arguments.output}")
    return 0


def _is_same(path: Path, other: Path | None) -> bool:
    """The table of points may lie in the recordings' folder."""
    return other is not None and path.resolve() == other.resolve()


def _references(paths: Sequence[Path], arguments: Namespace) -> list[Reference]:
    references = [reference_of(path) for path in paths]
    if arguments.points:
        points = read_points(arguments.points)
        references = [replace(each, points=points) for each in references]
    if compliance := arguments.compliance_ml_per_cmh2o:
        references = [replace(each, compliance_ml_per_cmh2o=compliance) for each in references]
    return references


def _compare(
    path: Path, name: str, reference: Reference, chosen: settings.Settings, reading: Reading
) -> Result:
    breaths = breaths_in(path, chosen, reading)
    if not breaths.loops:
        note(f"{path}: no breath has a static curve. {commonest_reason(breaths.withheld)}")
        return Result(path, name, breaths, reference, {})
    figures = {key: measure(method, breaths.loops, reference) for key, method in METHODS.items()}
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


def _print_json(results: Sequence[Result], overall: Mapping[str, Figures]) -> None:
    for each in results:
        counts = {"breaths": each.breaths.count, "with_curve": len(each.breaths.loops)}
        print(
            json.dumps(
                {"type": "recording", "file": str(each.path), "simulated": each.reference.simulated} | counts
            )
        )
        for key, figures in each.figures.items():
            print(json.dumps({"type": "mechanics", "file": str(each.path), "method": key} | asdict(figures)))
    for key, figures in overall.items():
        print(json.dumps({"type": "pooled_mechanics", "method": key} | asdict(figures)))
