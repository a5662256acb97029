"""A network's sets and rules, in words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eupnea_host.methods.breaths.candidates import Examples
from eupnea_host.methods.breaths.fuzzy import FuzzyNetwork

_NAMES = {
    2: ("low", "high"),
    3: ("low", "medium", "high"),
    4: ("low", "lowish", "highish", "high"),
    5: ("very low", "low", "medium", "high", "very high"),
}
_SHOWN = 5  # of each conclusion


@dataclass(frozen=True)
class Rule:
    sets: dict[str, str]
    weight: float
    share_percent: float  # of all firing, over the candidates that it was trained on


def rules_of(network: FuzzyNetwork, examples: Examples) -> list[Rule]:
    """The busiest first."""
    shares = 100 * network.firing(examples.rows).mean(axis=0).reshape(network.weights.shape)
    names = [_set_names(count) for count in network.weights.shape]
    rules = (
        Rule(
            {feature: words[k] for feature, words, k in zip(network.features, names, place, strict=True)},
            round(float(weight), 3),
            round(float(shares[place]), 3),
        )
        for place, weight in np.ndenumerate(network.weights)
    )
    return sorted(rules, key=lambda rule: -rule.share_percent)


def in_words(network: FuzzyNetwork, examples: Examples) -> Iterator[str]:
    for feature, means, sigma in zip(network.features, network.means(), network.sigma, strict=True):
        sets = zip(_set_names(len(means)), means, 1 / sigma, strict=True)
        yield f"{feature:10}" + ", ".join(f"{name} {mean:.2f} ({width:.2f})" for name, mean, width in sets)
    rules = rules_of(network, examples)
    for conclusion, is_breath in (("a breath", True), ("no breath", False)):
        for rule in [rule for rule in rules if (rule.weight >= 0.5) == is_breath][:_SHOWN]:
            premise = " and ".join(f"{feature} is {name}" for feature, name in rule.sets.items())
            yield f"If {premise},"
            yield f"  then {conclusion} (weight {rule.weight:.2f}; {rule.share_percent:.1f} % of candidates)."


def _set_names(count: int) -> tuple[str, ...]:
    return _NAMES.get(count) or tuple(f"{k + 1} of {count}" for k in range(count))
