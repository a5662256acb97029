"""eupnea evaluate asthma"""

import json
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property

import numpy as np
from scipy.stats import false_discovery_control, mannwhitneyu

from eupnea_host.methods.asthma import plot, statistics, tables
from eupnea_host.methods.asthma.diagnoses import check_sizes, classes_of, why_no_classes
from eupnea_host.methods.asthma.roc import FEWEST_IN_A_CLASS, Mask, Vector, has_both_classes, wins_of
from eupnea_host.methods.asthma.statistics import Means, Separation, Variation
from eupnea_host.methods.asthma.subjects import (
    MEASURES,
    RATE,
    Subject,
    Windowing,
    choose_windowing,
    measure,
    medians,
)
from eupnea_host.methods.asthma.windows import ORDERS
from eupnea_host.model import settings
from eupnea_host.model.breath_table import Column
from eupnea_host.recording.folder import expand
from eupnea_host.recording.labels import labels_of
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.plots import check_target
from eupnea_host.util.terminal import note


@dataclass(frozen=True)
class _Study:
    subjects: Sequence[Subject]
    asthma: Mask | None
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


def run(arguments: Namespace) -> int:
    if arguments.output:
        check_target(arguments.output, plot.MAKER)
    barometric_mmhg = settings.in_force(arguments).barometric_mmhg
    reading = Reading.of(arguments)
    labels = labels_of(expand(arguments.recordings, reading), arguments.labels)
    classes = classes_of(labels, arguments.labels, arguments.positive)
    if classes:
        check_sizes(list(classes.values()), FEWEST_IN_A_CLASS, "An AUC")
    else:
        note(f"{why_no_classes(arguments.labels)} Without it there are no Tables 1 and 2.")
    windowing = choose_windowing(list(labels), reading, own_rate=arguments.own_rate, clips=arguments.clips)
    subjects = measure(
        {path: each.subject for path, each in labels.items()}, barometric_mmhg, reading, windowing
    )
    if not subjects:
        raise UserError(
            "No recording gave a value; the reasons are above. Give recordings of breaths in CO2."
        )
    asthma = np.array([classes[each.name] for each in subjects]) if classes else None
    if asthma is not None:
        check_sizes(asthma.tolist(), FEWEST_IN_A_CLASS, "An AUC", " gave values")
    study = _Study(subjects, asthma, windowing)
    print(*(map(json.dumps, _objects(study)) if arguments.json else _lines(study)), sep="\n")
    if arguments.output:
        plot.draw(arguments.output, "\n".join(study.heading()), subjects, asthma)
        note(f"Wrote {arguments.output}")
    else:
        note("For the plots, add -o FILE.png.")
    return 0


def _lines(study: _Study) -> Iterator[str]:
    yield from study.heading()
    if study.asthma is not None:
        separations = study.separations(study.asthma)
        yield ""
        yield from tables.class_means(study.means(study.asthma))
        yield ""
        yield "Table 2. Area under the ROC curve, counting subjects, by DeLong's method"
        yield from tables.separations(
            {column.label: each for column, each in separations.items()},
            {column.label: p for column, p in study.adjusted_p(study.asthma).items()},
        )
        yield "Trust FDR p, which allows for small classes and for the number of measures."
        yield "The rate is the baseline to beat."
    yield ""
    if any((variations := study.variations()).values()):
        yield from tables.variations(variations)
    else:
        yield "Variation within and between subjects needs three with three breaths each."


def _objects(study: _Study) -> Iterator[dict[str, object]]:
    simulated = {"simulated": study.is_simulated()}
    correlations = plot.mean_correlations(study.subjects)
    yield {
        "type": "study",
        "subjects": len(study.subjects),
        "rate_hz": round(study.windowing.rate_hz, 3),
        "clips": study.windowing.clips,
        "orders": list(ORDERS),
        "order_correlations": None if correlations is None else correlations.tolist(),
    } | simulated
    values = {c.name: study.medians[c].tolist() for c in MEASURES}
    for k, subject in enumerate(study.subjects):
        asthma = None if study.asthma is None else bool(study.asthma[k])
        own = {name: None if np.isnan(each[k]) else each[k] for name, each in values.items()}
        yield {"type": "subject", "subject": subject.name, "asthma": asthma} | own | simulated
    if study.asthma is not None:
        separations = study.separations(study.asthma)
        adjusted = study.adjusted_p(study.asthma)
        for column, means in study.means(study.asthma).items():
            found = separations[column]
            tested = asdict(found) if found else dict.fromkeys(each.name for each in fields(Separation))
            named = {"type": "measure", "measure": column.name}
            yield named | asdict(means) | tested | {"fdr_p": adjusted.get(column)} | simulated
    for column, variation in study.variations().items():
        if variation:
            yield {"type": "variation", "measure": column.name} | asdict(variation) | simulated
