"""Learns a network for each subset of the sensors, and sets recordings aside to test it on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eupnea.core import verdicts
from eupnea.core.channels import BOTH_BELTS
from eupnea.detect.belts.network import Networks
from eupnea.signals.wave import ONE_Q12
from eupnea_host.methods.breaths.candidates import Examples, Findings, Trace, joined
from eupnea_host.methods.breaths.fuzzy import Array, FuzzyNetwork
from eupnea_host.methods.breaths.layouts import SUBSETS, NetworkSet, as_setting

FEWEST_BREATHS = 20
_MOST_FOLDS = 6
_EFFORT_S = 2  # either side of a hump in which the belts were opposed
_BATCH = 64
_WEIGHT_RATE = 2.0
_SET_RATE = 2.0
STEPS = 4000
_MOST_EPOCHS = 100  # so that a few candidates cannot move it far


def descend(network: FuzzyNetwork, rows: Array, wanted: Array, steps: int = STEPS) -> FuzzyNetwork:
    """The paper's gradient descent on weights, spreads and means (eq. 9, 12 and 18), in small batches.

    Seeded, so the same candidates give the same network. The rates fall evenly to 0.
    """
    rng = np.random.default_rng(0)
    steps = min(steps, _MOST_EPOCHS * len(rows) // _BATCH)
    for step in range(steps):
        batch = rng.integers(len(rows), size=_BATCH)
        slope = network.gradient(rows[batch], wanted[batch])
        pace = 1 - step / steps
        network = replace(
            network,
            weights=network.weights - pace * _WEIGHT_RATE * slope.weights,
            sigma=tuple(s - pace * _SET_RATE * d for s, d in zip(network.sigma, slope.sigma, strict=True)),
            mu=tuple(m - pace * _SET_RATE * d for m, d in zip(network.mu, slope.mu, strict=True)),
        ).constrained()
    return network


def with_networks(params: dict[str, Any], networks: NetworkSet) -> dict[str, Any]:
    return params | {"breath_networks": as_setting(networks)}


def subset_examples(
    trace: Trace, whole: Findings, params: dict[str, Any], subsets: Sequence[int] = SUBSETS
) -> Examples:
    """The candidates that fewer sensors give. Without both belts an obstruction teaches nothing."""
    opposed_s = np.array([each.time_s for each in whole.judged if each.verdict == verdicts.PARADOX])
    parts = []
    for bits in subsets:
        if bits & trace.bits == bits != trace.bits:
            found = Findings(trace.only(bits), params).examples()
            near = np.array([(abs(opposed_s - t) <= _EFFORT_S).any() for t in found.times_s], dtype=bool)
            parts.append(found if bits == BOTH_BELTS else found.where(~near | (found.wanted == 1)))
    return joined(parts)


def learn_networks(starts: NetworkSet, examples: Examples, steps: int = STEPS) -> dict[int, FuzzyNetwork]:
    """Only the subsets that the examples can teach."""
    trained = {}
    for bits, start in starts.items():
        own = examples.where(examples.bits == bits)
        if own.wanted.sum() >= FEWEST_BREATHS:
            trained[bits] = descend(start, own.rows, own.wanted, steps)
    return trained


def hold_out_groups(traces: Sequence[Trace]) -> tuple[list[Trace], list[str], str]:
    """The traces, a group for each, and what the groups are: subjects if there are several."""
    if len({trace.subject for trace in traces}) > 1:
        return list(traces), [trace.subject for trace in traces], "subjects"
    parts, unit = (list(traces), "recordings") if len(traces) > 1 else (traces[0].halves(), "halves")
    return parts, [str(number) for number in range(len(parts))], unit


def folds(groups: Sequence[str]) -> Iterator[tuple[list[int], list[int]]]:
    """The places to train on and those to test on. No group is in both."""
    fold_of = {group: number % _MOST_FOLDS for number, group in enumerate(dict.fromkeys(groups))}
    for fold in sorted(set(fold_of.values())):
        unseen = [k for k, group in enumerate(groups) if fold_of[group] == fold]
        yield [k for k in range(len(groups)) if k not in unseen], unseen


def integer_error(bits: int, network: FuzzyNetwork, examples: Examples) -> float:
    """The furthest that the board's output lies from the float network's, over these candidates."""
    board = Networks(with_networks({}, {bits: network}))
    rows_q12 = np.round(examples.rows * ONE_Q12).astype(int).tolist()
    outputs = np.array([board.output_q12(bits, row) for row in rows_q12]) / ONE_Q12
    return float(abs(outputs - network.output(examples.rows)).max())
