"""eupnea train capnogram"""

import json
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from eupnea.measure.capnogram.m3 import M3
from eupnea_host.methods.capnogram import tables
from eupnea_host.methods.capnogram.comparison import Figures, Outcome, measure, summarise
from eupnea_host.methods.capnogram.expirations import Expiration, collect
from eupnea_host.methods.capnogram.prior import ADAPT, AFRESH, train
from eupnea_host.model import settings
from eupnea_host.recording.folder import expand
from eupnea_host.recording.labels import subjects_of
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import check_writable
from eupnea_host.util.terminal import note
from fixed_tables import m3_prior

_FEWEST_BREATHS = 12
_FEWEST_IN_A_FOLD = 8
_FOLDS = 3
_NOTABLY_WORSE = 1.1


def run(arguments: Namespace) -> int:
    check_writable(arguments.output)
    base = settings.to_change(arguments.params, arguments.output)
    chosen = settings.in_force(arguments, base)
    reading = Reading.of(arguments)
    expirations = collect(
        subjects_of(expand(arguments.recordings, reading), arguments.labels), chosen, reading
    )
    limit_percent = chosen.values["fit_limit_percent"]
    # A breath with no plateau has no values to learn from.
    by_default = [done for each in expirations if (done := measure(M3, each, limit_percent)).values]
    expirations = [outcome.expiration for outcome in by_default]
    if len(expirations) < _FEWEST_BREATHS:
        raise UserError(
            f"Training needs {_FEWEST_BREATHS} breaths with a dead space, and there are {len(expirations)}. "
            "Give more recordings; `eupnea analyze` says why a breath has none."
        )
    # Never the prior of the user's file: it may have seen the recordings that are held out.
    default = {"start": list(m3_prior.START), "stiffness": list(m3_prior.STIFFNESS)}
    learn = (
        partial(train, plan=AFRESH) if arguments.from_scratch else partial(train, plan=ADAPT, base=default)
    )
    folds, held_out = _split(expirations)
    outcomes: list[Outcome] = []
    for fold in sorted(set(folds)):
        note(f"Training to test on part {fold + 1} of {len(set(folds))}")
        prior = learn([e.curve for e, part in zip(expirations, folds, strict=True) if part != fold])
        unseen = (e for e, part in zip(expirations, folds, strict=True) if part == fold)
        outcomes += [measure(partial(M3, prior=prior), each, limit_percent) for each in unseen]
    figures = {
        "default": summarise(by_default),
        "trained": summarise(outcomes),
    }
    note(f"Training on all {len(expirations)} breaths")
    settings.write(arguments.output, base | {"m3_prior": learn([each.curve for each in expirations])})
    _report(figures, held_out, arguments.json)
    return 0


def _split(expirations: Sequence[Expiration]) -> tuple[list[int], str]:
    """Each breath's fold, and what the folds keep apart: the most that leaves enough to train on."""
    units = {
        "subjects": [each.subject for each in expirations],
        "recordings": [str(each.recording) for each in expirations],
    }
    for unit, keys in units.items():
        fold_of = {key: number % _FOLDS for number, key in enumerate(dict.fromkeys(keys))}
        folds = [fold_of[key] for key in keys]
        if len(folds) - max(map(folds.count, set(folds))) >= _FEWEST_IN_A_FOLD:
            return folds, "recordings" if keys == units["recordings"] else unit
    return [_FOLDS * k // len(expirations) for k in range(len(expirations))], "breaths"


def _report(figures: dict[str, Figures], held_out: str, as_json: bool) -> None:
    if as_json:
        for name, each in figures.items():
            print(json.dumps({"type": "held_out", "prior": name, "held_out": held_out} | asdict(each)))
    else:
        print(f"M3 on {held_out} that it was not trained on", *tables.overall(figures), sep="\n")
    if held_out == "breaths":
        note("No whole recording could be held out, so these figures flatter the training. Give more.")
    for name, key in (("MSE", "mse_median"), ("variation of VDaw", "vdaw_cv_percent")):
        default, trained = (getattr(each, key) for each in figures.values())
        if default and trained and trained > _NOTABLY_WORSE * default:
            note(
                f"On {held_out} not trained on, the default prior has the lower {name}. Prefer it for others."
            )
