"""eupnea evaluate capnogram"""

import json
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from eupnea_host.methods.capnogram import plot, tables
from eupnea_host.methods.capnogram.comparison import LABELS, Figures, Outcome, measure, methods, summarise
from eupnea_host.methods.capnogram.expirations import Expiration, collect
from eupnea_host.model import settings
from eupnea_host.recording import names
from eupnea_host.recording.formats import expand
from eupnea_host.recording.labels import subjects_of
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.plots import check_target, spread_out
from eupnea_host.util.terminal import note

Outcomes = Mapping[str, Sequence[Outcome]]  # by method
_NOTE_EVERY = 200


def run(arguments: Namespace) -> int:
    if arguments.output:
        check_target(arguments.output, plot.MAKER)
    chosen = settings.in_force(arguments)
    reading = Reading.of(arguments)
    expirations = collect(
        subjects_of(expand(arguments.recordings, reading), arguments.labels), chosen, reading
    )
    if not expirations:
        raise UserError("No breath can be fitted. `eupnea analyze` gives the reason for each.")
    limit_percent = chosen.values["fit_limit_percent"]
    compared = methods(chosen.values["m3_prior"])
    recordings: dict[Path, dict[str, list[Outcome]]] = {}
    for done, expiration in enumerate(expirations):
        if done % _NOTE_EVERY == 0:
            note(f"Fitting breath {done + 1} of {len(expirations)}")
        outcomes = recordings.setdefault(expiration.recording, {key: [] for key in compared})
        for key, method in compared.items():
            outcomes[key].append(measure(method, expiration, limit_percent))
    pooled = {key: [o for each in recordings.values() for o in each[key]] for key in compared}
    (_print_json if arguments.json else _print_tables)(recordings, pooled)
    if not arguments.output:
        note("For a plot of the fits and memberships, add -o FILE.png.")
        return 0
    shown = [(name, _usual_breath(each)) for name, each in _named(recordings)]
    plot.draw(arguments.output, spread_out(shown, plot.MOST_BREATHS), compared, limit_percent)
    note(f"Wrote {arguments.output}")
    return 0


def _named(recordings: Mapping[Path, Outcomes]) -> list[tuple[str, Outcomes]]:
    return list(zip(names.short_names(recordings), recordings.values(), strict=True))


def _usual_breath(outcomes: Outcomes) -> Expiration:
    """The one with M3's median error, so that the plot flatters nothing."""
    ordered = sorted(outcomes["m3"], key=lambda outcome: outcome.mse)
    return ordered[len(ordered) // 2].expiration


def _columns(outcomes: Outcomes) -> dict[str, Figures]:
    return {LABELS[key]: summarise(each) for key, each in outcomes.items()}


def _print_tables(recordings: Mapping[Path, Outcomes], pooled: Outcomes) -> None:
    rows = _named(recordings) + [("all", pooled)] * (len(recordings) > 1)
    print(*tables.by_recording([(name, _columns(each)) for name, each in rows]), sep="\n")
    print(
        "Table 4. Error and variation, over all the recordings", *tables.overall(_columns(pooled)), sep="\n"
    )


def _print_json(recordings: Mapping[Path, Outcomes], pooled: Outcomes) -> None:
    for path, outcomes in recordings.items():
        for key, each in outcomes.items():
            print(json.dumps({"type": "fit", "file": str(path), "model": key} | asdict(summarise(each))))
    for key, each in pooled.items():
        print(json.dumps({"type": "pooled_fit", "model": key} | asdict(summarise(each))))
