"""Kazemi and Malarvili's study: how well each measure of a capnogram's shape tells asthma."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control, mannwhitneyu

from eupnea_host.methods.asthma import statistics, tables
from eupnea_host.methods.asthma.diagnoses import check_sizes, classes_of, why_no_classes
from eupnea_host.methods.asthma.roc import FEWEST_IN_A_CLASS, Mask, Vector, has_both_classes, wins_of
from eupnea_host.methods.asthma.statistics import Means, Separation, Variation
from eupnea_host.methods.asthma.subjects import (
    MEASURES,
    RATE,
    Subject,
    Windowing,
    choose_windowing,
    mean_correlations,
    measure,
    medians,
)
from eupnea_host.methods.asthma.windows import ORDERS
from eupnea_host.model.breath_table import Column
from eupnea_host.model.settings import Overrides
from eupnea_host.recording.formats import expand
from eupnea_host.recording.labels import labels_of
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note


@dataclass(frozen=True)
class Evaluation:
    subjects: Sequence[Subject]
    asthma: Mask | None  # for each subject; None if they have no labels
    windowing: Windowing

    @cached_property
    def medians(self) -> dict[Column, Vector]:
        return {column: medians(self.subjects, column.name) for column in MEASURES}

    def is_simulated(self) -> bool:
        return any(each.simulated for each in self.subjects)

    def heading(self) -> Iterator[str]:
        classes = "" if self.asthma is None else f", {self.asthma.sum()} with asthma"
        where = "each file's first 5 s" if self.windowing.clips else "5 s from each expiration"
        rate_hz = self.windowing.rate_hz
        yield f"Subjects: {len(self.subjects)}{classes}. LPC at {rate_hz:.4g} Hz, over {where}."
        if self.is_simulated():
            yield tables.SIMULATED

    def means(self, asthma: Mask) -> dict[Column, Means]:
        return {c: statistics.class_means(self.medians[c], asthma) for c in MEASURES}

    def separations(self, asthma: Mask) -> dict[Column, Separation | None]:
        wins = {c: wins_of(self.medians[c], asthma) for c in MEASURES}
        return {c: statistics.separation(wins[c], None if c is RATE else wins[RATE]) for c in MEASURES}

    def adjusted_p(self, asthma: Mask) -> dict[Column, float]:
        """Of two dozen measures, one passes 0.05 by chance. Mann and Whitney's p suits small classes."""
        tested = {}
        for column, values in self.medians.items():
            if has_both_classes(wins_of(values, asthma)):
                test = mannwhitneyu(values[asthma], values[~asthma], nan_policy="omit")
                tested[column] = np.nan_to_num(test.pvalue, nan=1)  # all alike
        return dict(zip(tested, false_discovery_control(list(tested.values())).tolist(), strict=True))

    def variations(self) -> dict[Column, Variation | None]:
        rates = self.medians[RATE]
        return {
            c: statistics.variation([each.values(c.name) for each in self.subjects], rates) for c in MEASURES
        }

    def lines(self) -> Iterator[str]:
        yield from self.heading()
        if self.asthma is not None:
            separations = self.separations(self.asthma)
            yield ""
            yield from tables.class_means(self.means(self.asthma))
            yield ""
            yield "Table 2. Area under the ROC curve, counting subjects, by DeLong's method"
            yield from tables.separations(
                {column.label: each for column, each in separations.items()},
                {column.label: p for column, p in self.adjusted_p(self.asthma).items()},
            )
            yield "Trust FDR p, which allows for small classes and for the number of measures."
            yield "The rate is the baseline to beat."
        yield ""
        if any((variations := self.variations()).values()):
            yield from tables.variations(variations)
        else:
            yield "Variation within and between subjects needs three with three breaths each."

    def objects(self) -> Iterator[dict[str, Any]]:
        simulated = {"simulated": self.is_simulated()}
        correlations = mean_correlations(self.subjects)
        yield {
            "type": "study",
            "subjects": len(self.subjects),
            "rate_hz": round(self.windowing.rate_hz, 3),
            "clips": self.windowing.clips,
            "orders": list(ORDERS),
            "order_correlations": None if correlations is None else correlations.tolist(),
        } | simulated
        values = {c.name: self.medians[c].tolist() for c in MEASURES}
        for k, subject in enumerate(self.subjects):
            asthma = None if self.asthma is None else bool(self.asthma[k])
            own = {name: None if np.isnan(each[k]) else each[k] for name, each in values.items()}
            yield {"type": "subject", "subject": subject.name, "asthma": asthma} | own | simulated
        if self.asthma is not None:
            separations = self.separations(self.asthma)
            adjusted = self.adjusted_p(self.asthma)
            for column, means in self.means(self.asthma).items():
                found = separations[column]
                tested = asdict(found) if found else dict.fromkeys(each.name for each in fields(Separation))
                named = {"type": "measure", "measure": column.name}
                yield named | asdict(means) | tested | {"fdr_p": adjusted.get(column)} | simulated
        for column, variation in self.variations().items():
            if variation:
                yield {"type": "variation", "measure": column.name} | asdict(variation) | simulated


def evaluate(
    recordings: Sequence[Path],
    *,
    reading: Reading,
    labels: Path | None,
    overrides: Overrides,
    positive: str | None = None,
    own_rate: bool = False,
    clips: bool = False,
) -> Evaluation:
    """`positive` is the label that means asthma."""
    barometric_mmhg = overrides.in_force().barometric_mmhg
    labelled = labels_of(expand(recordings, reading), labels)
    classes = classes_of(labelled, labels, positive)
    if classes:
        check_sizes(list(classes.values()), FEWEST_IN_A_CLASS, "An AUC")
    else:
        note(f"{why_no_classes(labels)} Without it there are no Tables 1 and 2.")
    windowing = choose_windowing(list(labelled), reading, own_rate=own_rate, clips=clips)
    subjects = measure(
        {path: each.subject for path, each in labelled.items()}, barometric_mmhg, reading, windowing
    )
    if not subjects:
        raise UserError(
            "No recording gave a value; the reasons are above. Give recordings of breaths in CO2."
        )
    asthma = np.array([classes[each.name] for each in subjects]) if classes else None
    if asthma is not None:
        check_sizes(asthma.tolist(), FEWEST_IN_A_CLASS, "An AUC", " gave values")
    return Evaluation(subjects, asthma, windowing)
