"""Trains the obstruction score on labelled capnograms, and cross-validates it by subject."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eupnea_host.methods.asthma import classifier, tables
from eupnea_host.methods.asthma.classifier import Model, breaths_of
from eupnea_host.methods.asthma.diagnoses import check_sizes, classes_of, why_no_classes
from eupnea_host.methods.asthma.subjects import RATE, Subject, check_recordings, measure, medians
from eupnea_host.methods.asthma.validation import FOLDS, REPEATS, SHUFFLES, HeldOut, validate
from eupnea_host.model import settings
from eupnea_host.model.settings import Overrides
from eupnea_host.recording.formats import expand
from eupnea_host.recording.labels import labels_of
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import check_writable
from eupnea_host.util.terminal import note

_SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Training:
    model: Model
    held_out: HeldOut
    integer_error: float  # the furthest that the board's score lies from the model's
    simulated: bool
    shape_is_off: bool  # in the file that was written

    def lines(self) -> Iterator[str]:
        held_out = self.held_out
        if self.simulated:
            yield tables.SIMULATED
        yield f"Subjects: {held_out.subjects}, {held_out.asthma_subjects} with asthma."
        yield f"Each is scored by models that never saw them: {FOLDS} folds, {REPEATS} times."
        yield from tables.separations({"score": held_out.score, RATE.label: held_out.rate}, {})
        yield f"At 0.5: sensitivity {held_out.sensitivity:.2f}, specificity {held_out.specificity:.2f}."
        chance = f"mean AUC {held_out.shuffled_auc:.2f}, p {held_out.shuffled_p:.2f}"
        yield f"With {SHUFFLES} shuffles of the labels: {chance}."
        yield "Trust that p, since DeLong's leaves out the luck of the training."
        yield "\nWeights, for one SD of each input"
        for name, weight in self._weights().items():
            yield f"{name:20}{weight:+z6.2f}"
        yield f"The board's integer score is within {self.integer_error:.4f} of this model's."

    def objects(self) -> Iterator[dict[str, Any]]:
        rest = {"weights": self._weights(), "integer_error": self.integer_error, "simulated": self.simulated}
        yield {"type": "held_out_asthma"} | asdict(self.held_out) | rest

    def warnings(self) -> Iterator[str]:
        over_rate, p = self.held_out.score.over_rate, self.held_out.score.over_rate_p
        if self.held_out.shuffled_p > _SIGNIFICANT:
            yield "This score is no better than chance on these subjects. Do not rely on it."
        elif over_rate is not None and (over_rate <= 0 or (p or 0) >= _SIGNIFICANT):
            yield "These subjects do not show that the score beats the breathing rate alone."
        if self.shape_is_off:
            yield "This file has capnogram_shape off, so a board will give no score. Set it to on."

    def _weights(self) -> dict[str, float]:
        return dict(zip(self.model.inputs, self.model.weights.tolist(), strict=True))


def train(
    recordings: Sequence[Path],
    output: Path,
    *,
    reading: Reading,
    labels: Path | None,
    overrides: Overrides,
    positive: str | None = None,
    features: Sequence[str] | None = None,
) -> Training:
    """Writes the parameter file `output`, and keeps its other settings. `positive` is asthma's label."""
    check_writable(output)
    base = settings.to_change(overrides.file, output)
    barometric_mmhg = overrides.in_force(base).barometric_mmhg
    subjects, classes = _labelled_subjects(recordings, reading, labels, positive, barometric_mmhg)
    inputs = _usable(features or classifier.DEFAULT_INPUTS, subjects)
    by_name = {each.name: breaths_of(each, inputs) for each in subjects}
    for name, own in by_name.items():
        if not len(own):
            note(f"Subject {name} has no breath with most of the inputs, and is left out.")
    subjects = [each for each in subjects if len(by_name[each.name])]
    asthma = np.array([classes[each.name] for each in subjects], dtype=bool)
    check_sizes(asthma.tolist(), FOLDS, "Training", " have breaths with a shape")
    breaths = [by_name[each.name] for each in subjects]
    note("Cross-validating, with the true labels and with shuffled ones")
    held_out = validate(inputs, breaths, asthma, medians(subjects, RATE.name))
    if unscored := len(subjects) - held_out.subjects:
        note(f"Subjects unlike the rest, who got no score and are not in the figures: {unscored}.")
    model = classifier.train(inputs, breaths, asthma)
    simulated = any(each.simulated for each in subjects)
    stored = {"asthma_classifier": model.stored(simulated=simulated)}
    settings.write(output, base | stored)
    every = np.vstack(breaths)
    integer_error = float(np.nanmax(abs(model.board_scores(every) - model.float_scores(every))))
    return Training(model, held_out, integer_error, simulated, base.get("capnogram_shape") == "off")


def _labelled_subjects(
    recordings: Sequence[Path],
    reading: Reading,
    table: Path | None,
    positive: str | None,
    barometric_mmhg: float,
) -> tuple[list[Subject], dict[str, bool]]:
    labels = labels_of(expand(recordings, reading), table)
    classes = classes_of(labels, table, positive)
    if not classes:
        raise UserError(why_no_classes(table))
    check_sizes(list(classes.values()), FOLDS, "Training")
    check_recordings(list(labels), reading)
    return measure({path: each.subject for path, each in labels.items()}, barometric_mmhg, reading), classes


def _usable(inputs: Sequence[str], subjects: Sequence[Subject]) -> list[str]:
    """Those that most subjects have: quick breaths lack the later indices."""
    kept = [name for name in inputs if 2 * np.isfinite(medians(subjects, name)).sum() > len(subjects)]
    if not kept:
        raise UserError(
            "Most subjects have no breath with these inputs; `eupnea analyze` gives the reason for each. "
            "Give recordings of several whole breaths, or other --features."
        )
    if left_out := [name for name in inputs if name not in kept]:
        note(f"Not used, since most subjects have none: {', '.join(left_out)}.")
    return kept
