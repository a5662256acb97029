"""Trains M3's prior on recordings, and tests it on breaths that it did not see."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from eupnea.measure.capnogram.m3 import M3
from eupnea_host.methods.capnogram import tables
from eupnea_host.methods.capnogram.comparison import Figures, Outcome, measure, summarise
from eupnea_host.methods.capnogram.expirations import Expiration, collect
from eupnea_host.methods.capnogram.prior import ADAPT, AFRESH, learn_prior
from eupnea_host.model import settings
from eupnea_host.model.settings import Overrides
from eupnea_host.recording.formats import expand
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


@dataclass(frozen=True)
class Training:
    held_out: str  # subjects, recordings or breaths
    figures: dict[str, Figures]  # by prior: default, and then trained

    def lines(self) -> Iterator[str]:
        yield f"M3 on {self.held_out} that it was not trained on"
        yield from tables.overall(self.figures)

    def objects(self) -> Iterator[dict[str, Any]]:
        for name, each in self.figures.items():
            yield {"type": "held_out", "prior": name, "held_out": self.held_out} | asdict(each)

    def warnings(self) -> Iterator[str]:
        if self.held_out == "breaths":
            yield "No whole recording could be held out, so these figures flatter the training. Give more."
        for name, key in (("MSE", "mse_median"), ("variation of VDaw", "vdaw_cv_percent")):
            default, trained = (getattr(each, key) for each in self.figures.values())
            if default and trained and trained > _NOTABLY_WORSE * default:
                yield (
                    f"On {self.held_out} not trained on, the default prior has the lower {name}. "
                    "Prefer it for others."
                )


def train(
    recordings: Sequence[Path],
    output: Path,
    *,
    reading: Reading,
    labels: Path | None,
    overrides: Overrides,
    from_scratch: bool = False,
) -> Training:
    """Writes the parameter file `output`, and keeps its other settings."""
    check_writable(output)
    base = settings.to_change(overrides.file, output)
    chosen = overrides.in_force(base)
    expirations = collect(subjects_of(expand(recordings, reading), labels), chosen, reading)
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
        partial(learn_prior, plan=AFRESH) if from_scratch else partial(learn_prior, plan=ADAPT, base=default)
    )
    folds, held_out = _split(expirations)
    outcomes: list[Outcome] = []
    for fold in sorted(set(folds)):
        note(f"Training to test on part {fold + 1} of {len(set(folds))}")
        prior = learn([e.curve for e, part in zip(expirations, folds, strict=True) if part != fold])
        unseen = (e for e, part in zip(expirations, folds, strict=True) if part == fold)
        outcomes += [measure(partial(M3, prior=prior), each, limit_percent) for each in unseen]
    note(f"Training on all {len(expirations)} breaths")
    settings.write(output, base | {"m3_prior": learn([each.curve for each in expirations])})
    return Training(held_out, {"default": summarise(by_default), "trained": summarise(outcomes)})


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
