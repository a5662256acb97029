"""Cohen et al.'s Table I: how many candidates each network misjudges, before and after training."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.core.channels import subset_name
from eupnea_host.methods.breaths.candidates import Examples, joined
from eupnea_host.methods.breaths.fuzzy import FuzzyNetwork
from eupnea_host.methods.breaths.layouts import PAPER, Layout, layout_for
from eupnea_host.methods.breaths.learning import FEWEST_BREATHS, descend, folds

_STEPS = 2000


@dataclass(frozen=True)
class Spread:
    mean: float | None
    sd: float | None


@dataclass(frozen=True)
class Line:
    features: str
    initial_percent: Spread
    trained_percent: Spread
    improvement_percent: Spread


@dataclass(frozen=True)
class FeatureComparison:
    sensors: str
    candidates: int
    held_out: str
    groups: int
    lines: list[Line]

    def text(self) -> Iterator[str]:
        yield f"Table I. Candidates misjudged by the network alone, of {self.candidates:,} in {self.sensors}"
        yield f"{'features':10}{'initial %':>16}{'trained %':>16}{'improvement %':>16}"
        for line in self.lines:
            spreads = (line.initial_percent, line.trained_percent, line.improvement_percent)
            yield f"{line.features:10}" + "".join(_cell(each).rjust(16) for each in spreads).rstrip()
        yield f"Mean and SD over {self.groups} {self.held_out}, each left out of its own training."
        yield "Extended has Eupnea's added features. Every line begins from the expert start."


def compare_features(by_subject: Sequence[tuple[str, Examples]]) -> FeatureComparison | None:
    """For the sensors that most candidates were seen with. None if there are too few breaths."""
    everything = joined([examples for _, examples in by_subject])
    if not len(everything.bits):
        return None
    bits = int(np.bincount(everything.bits).argmax())
    gathered = defaultdict(list)
    for subject, examples in by_subject:
        if (own := examples.where(examples.bits == bits)).wanted.any():
            gathered[subject].append(own)
    groups, held_out = [joined(parts) for parts in gathered.values()], "subjects"
    if sum(group.wanted.sum() for group in groups) < 2 * FEWEST_BREATHS:
        return None
    if len(groups) == 1:
        early = np.arange(len(groups[0].bits)) < len(groups[0].bits) // 2
        groups, held_out = [groups[0].where(early), groups[0].where(~early)], "halves"
    paper = layout_for(bits, PAPER)
    layouts: dict[str, Layout] = {name: {name: sets} for name, sets in paper.items()}
    if len(paper) > 1:
        layouts["all"] = paper
    layouts["extended"] = layout_for(bits)
    lines = [_line(name, FuzzyNetwork.expert(layout), groups) for name, layout in layouts.items()]
    return FeatureComparison(
        subset_name(bits), sum(len(group.bits) for group in groups), held_out, len(groups), lines
    )


def _line(name: str, expert: FuzzyNetwork, groups: Sequence[Examples]) -> Line:
    pairs = []
    for seen, unseen in folds([str(k) for k in range(len(groups))]):
        taught = joined([groups[k] for k in seen])
        trained = descend(expert, taught.rows, taught.wanted, _STEPS)
        pairs += [(_error_percent(expert, groups[k]), _error_percent(trained, groups[k])) for k in unseen]
    initial, final = zip(*pairs, strict=True)
    if not all(initial):  # no share can be taken of no errors, so the groups are pooled
        pairs = [(sum(initial), sum(final))]
    gains = [100 * (before - after) / before for before, after in pairs if before]
    return Line(name, _spread(initial), _spread(final), _spread(gains))


def _error_percent(network: FuzzyNetwork, examples: Examples) -> float:
    return 100 * float(np.mean((network.output(examples.rows) >= 0.5) != examples.wanted))


def _spread(values: Sequence[float]) -> Spread:
    return Spread(
        statistics.mean(values) if values else None, statistics.stdev(values) if values[1:] else None
    )


def _cell(spread: Spread) -> str:
    if spread.mean is None:
        return "-"
    return f"{spread.mean:.1f} +- " + ("-" if spread.sd is None else f"{spread.sd:.1f}").ljust(5)
