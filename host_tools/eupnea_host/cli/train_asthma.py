"""eupnea train asthma"""

import json
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from eupnea_host.methods.asthma import classifier, tables
from eupnea_host.methods.asthma.classifier import Model, breaths_of
from eupnea_host.methods.asthma.diagnoses import check_sizes, classes_of, why_no_classes
from eupnea_host.methods.asthma.subjects import RATE, Subject, check_recordings, measure, medians
from eupnea_host.methods.asthma.validation import FOLDS, REPEATS, SHUFFLES, HeldOut, validate
from eupnea_host.model import settings
from eupnea_host.recording.folder import expand
from eupnea_host.recording.labels import labels_of
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import check_writable
from eupnea_host.util.terminal import note

_SIGNIFICANT = 0.05


def run(arguments: Namespace) -> int:
    check_writable(arguments.output)
    base = settings.to_change(arguments.params, arguments.output)
    subjects, classes = _labelled_subjects(arguments, settings.in_force(arguments, base).barometric_mmhg)
    inputs = _usable(arguments.features or classifier.DEFAULT_INPUTS, subjects)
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
    settings.write(arguments.output, base | stored)
    every = np.vstack(breaths)
    integer_error = float(np.nanmax(abs(model.board_scores(every) - model.float_scores(every))))
    if arguments.json:
        weights = dict(zip(inputs, model.weights.tolist(), strict=True))
        rest = {"weights": weights, "integer_error": integer_error, "simulated": simulated}
        print(json.dumps({"type": "held_out_asthma"} | asdict(held_out) | rest))
    else:
        print(*[tables.SIMULATED] * simulated, *_lines(held_out, model, integer_error), sep="\n")
    _warn(held_out)
    if base.get("capnogram_shape") == "off":
        note("This file has capnogram_shape off, so a board will give no score. Set it to on.")
    return 0


def _labelled_subjects(arguments: Namespace, barometric_mmhg: float) -> tuple[list[Subject], dict[str, bool]]:
    reading = Reading.of(arguments)
    labels = labels_of(expand(arguments.recordings, reading), arguments.labels)
    classes = classes_of(labels, arguments.labels, arguments.positive)
    if not classes:
        raise UserError(why_no_classes(arguments.labels))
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


def _lines(held_out: HeldOut, model: Model, integer_error: float) -> Iterator[str]:
    yield f"Subjects: {held_out.subjects}, {held_out.asthma_subjects} with asthma."
    yield f"Each is scored by models that never saw them: {FOLDS} folds, {REPEATS} times."
    yield from tables.separations({"score": held_out.score, RATE.label: held_out.rate}, {})
    yield f"At 0.5: sensitivity {held_out.sensitivity:.2f}, specificity {held_out.specificity:.2f}."
    chance = f"mean AUC {held_out.shuffled_auc:.2f}, p {held_out.shuffled_p:.2f}"
    yield f"With {SHUFFLES} shuffles of the labels: {chance}."
    yield "Trust that p, since DeLong's leaves out the luck of the training."
    yield "\nWeights, for one SD of each input"
    yield from (f"{name:20}{weight:+z6.2f}" for name, weight in zip(model.inputs, model.weights, strict=True))
    yield f"The board's integer score is within {integer_error:.4f} of this model's."


def _warn(held_out: HeldOut) -> None:
    score = held_out.score
    if held_out.shuffled_p > _SIGNIFICANT:
        note("This score is no better than chance on these subjects. Do not rely on it.")
    elif score.over_rate is not None and (score.over_rate <= 0 or (score.over_rate_p or 0) >= _SIGNIFICANT):
        note("These subjects do not show that the score beats the breathing rate alone.")
