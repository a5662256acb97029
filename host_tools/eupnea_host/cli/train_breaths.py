"""eupnea train breaths"""

import json
import math
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from eupnea.config.networks import MOST_RULES
from eupnea.core.channels import subset_name
from eupnea_host.methods.breaths import layouts, learning
from eupnea_host.methods.breaths.candidates import Examples, Findings, Trace, joined
from eupnea_host.methods.breaths.fuzzy import FuzzyNetwork
from eupnea_host.methods.breaths.layouts import NetworkSet
from eupnea_host.methods.breaths.references import Reference, reference_of, trace_of
from eupnea_host.methods.breaths.rules import in_words, rules_of
from eupnea_host.model import settings
from eupnea_host.model.scoring import HEADING, Score, pooled
from eupnea_host.recording.folder import expand
from eupnea_host.recording.labels import labels_of
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import check_writable
from eupnea_host.util.terminal import note

_LARGEST_INTEGER_ERROR = 0.01
_USUAL_SETS = 3


def run(arguments: Namespace) -> int:
    check_writable(arguments.output)
    base = settings.to_change(arguments.params, arguments.output)
    chosen = settings.in_force(arguments, base)
    # Never the networks of the user's file: they may have seen the recordings that are held out.
    default, experts = layouts.named("default"), _experts(arguments.features, arguments.sets)
    starts = experts if arguments.from_scratch or arguments.features or arguments.sets else default
    params = learning.with_networks(chosen.values, default)
    reading = Reading.of(arguments)
    labelled = labels_of(expand(arguments.recordings, reading), arguments.labels)
    references = [reference_of(path, each, arguments.channels, reading) for path, each in labelled.items()]
    traces, groups, held_out = learning.hold_out_groups([_read(each, chosen, starts) for each in references])

    findings, lesser = [], []
    for number, trace in enumerate(traces):
        note(f"Finding candidates in part {number + 1} of {len(traces)}")
        findings.append(Findings(trace, params))
        lesser.append(learning.subset_examples(trace, findings[-1], params))
    examples = [each.examples() for each in findings]
    _check_marks(references, findings, examples)

    scores = {"expert": list[Score](), "default": [each.score() for each in findings], "trained": []}
    folds = list(learning.folds(groups))
    for number, (seen, unseen) in enumerate(folds):
        note(f"Training to test on fold {number + 1} of {len(folds)}")
        needed = {traces[k].bits: starts[traces[k].bits] for k in unseen}
        taught = learning.train(needed, joined([part[k] for part in (examples, lesser) for k in seen]))
        for name, networks in (("expert", experts), ("trained", {**starts, **taught})):
            with_them = learning.with_networks(params, networks)
            scores[name] += [Findings(traces[k], with_them).score() for k in unseen]

    everything = joined(examples + lesser)
    note(f"Training on all {len(everything.bits):,} candidates")
    trained = learning.train(starts, everything)
    if not trained:
        raise UserError(
            f"No one set of sensors showed {learning.FEWEST_BREATHS} breaths. Give more recordings."
        )
    own = {bits: everything.where(everything.bits == bits) for bits in trained}
    errors = {bits: learning.integer_error(bits, trained[bits], own[bits]) for bits in trained}
    if max(errors.values()) > _LARGEST_INTEGER_ERROR:
        raise UserError(f"In integers the network is {max(errors.values()):.3f} off. Use fewer --sets.")
    kept = base.get("breath_networks") or {}
    settings.write(arguments.output, base | {"breath_networks": kept | layouts.as_setting(trained)})

    _report_scores({name: pooled(each) for name, each in scores.items()}, held_out, arguments.json)
    for bits in trained:
        in_full = any(trace.bits == bits for trace in traces)
        _report_network(bits, trained[bits], own[bits], errors[bits], in_full, arguments.json)
    return 0


def _experts(features: Sequence[str] | None, sets: int | None) -> NetworkSet:
    shapes = {}
    for bits in layouts.SUBSETS:
        layout = layouts.layout_for(bits, dict.fromkeys(features or (), _USUAL_SETS))
        if layout:
            shapes[bits] = {name: sets or count for name, count in layout.items()}
    if (rules := max(math.prod(each.values()) for each in shapes.values())) > MOST_RULES:
        raise UserError(
            f"That makes {rules:,} rules, and a board holds {MOST_RULES:,}. Give fewer --sets or --features."
        )
    return {bits: FuzzyNetwork.expert(layout) for bits, layout in shapes.items()}


def _read(reference: Reference, chosen: settings.Settings, starts: NetworkSet) -> Trace:
    if not reference.belts:
        raise UserError(
            f"{reference.path} gives no ribcage, abdomen or impedance to learn from. "
            "Leave it out, or name one of them in --channels."
        )
    note(f"Reading {reference.path}")
    trace = trace_of(reference, chosen)
    if trace.bits not in starts:
        raise UserError(
            f"{subset_name(trace.bits)} in {reference.path} gives none of those features. Add l_match."
        )
    return trace


def _check_marks(
    references: Sequence[Reference], findings: Sequence[Findings], examples: Sequence[Examples]
) -> None:
    """Marks that are out of step would teach the network that breaths are not breaths."""
    for number, (found, own) in enumerate(zip(findings, examples, strict=True)):
        if 2 * own.wanted.sum() < min(found.score().marked, len(found.breaths_s)):
            path = references[min(number, len(references) - 1)].path  # one recording comes as two halves
            raise UserError(
                f"Most marked breaths of {path} lie at no peak of its belts. Check that marks are the starts "
                "of expirations, in seconds from the first sample; for marks from CO2, give --co2-delay-ms."
            )
    if (breaths := int(joined(examples).wanted.sum())) < 2 * learning.FEWEST_BREATHS:
        raise UserError(
            f"Training needs {2 * learning.FEWEST_BREATHS} marked breaths that the belts show, and there are "
            f"{breaths}. Give more recordings; for an infant, add --patient infant."
        )


def _report_scores(scores: dict[str, Score], held_out: str, as_json: bool) -> None:
    if not as_json:
        print(f"Breaths in {held_out} that were not trained on\n{'rules':8}{HEADING}")
    for name, each in scores.items():
        fields = {"type": "held_out_breaths", "rules": name, "held_out": held_out} | each.counts()
        print(json.dumps(fields) if as_json else f"{name:8}{each.line()}")
    if held_out != "subjects":
        note("No subject could be held out, so these figures flatter the training. Give more.")
    if (scores["trained"].error_percent or 0) > (scores["default"].error_percent or 0):
        note(f"On {held_out} not trained on, the default rules make fewer errors. Prefer them for others.")


def _report_network(
    bits: int, network: FuzzyNetwork, examples: Examples, error: float, in_full: bool, as_json: bool
) -> None:
    sensors, candidates = subset_name(bits), len(examples.bits)
    if as_json:
        fields: dict[str, Any] = {"type": "network", "sensors": sensors, "candidates": candidates}
        rules = [asdict(rule) for rule in rules_of(network, examples)]
        print(json.dumps(fields | {"integer_error": round(error, 5), "rules": rules}))
        return
    print(
        f"\n{sensors}: {network.weights.size} rules from {candidates:,} candidates; "
        f"in integers, within {error:.4f}"
    )
    if in_full:
        print("Each set's mean (and width), and the busiest rules:")
        for line in in_words(network, examples):
            print(" ", line)
