"""eupnea evaluate breaths"""

import json
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from eupnea.core import verdicts
from eupnea_host.methods.breaths import rejected
from eupnea_host.methods.breaths.candidates import Findings
from eupnea_host.methods.breaths.feature_comparison import compare_features
from eupnea_host.methods.breaths.references import AIRFLOW, Reference, breath_times_s, reference_of, trace_of
from eupnea_host.model import settings
from eupnea_host.model.scoring import HEADING, Score, pooled, score
from eupnea_host.recording import names
from eupnea_host.recording.folder import expand
from eupnea_host.recording.labels import labels_of
from eupnea_host.recording.reading import Reading
from eupnea_host.runtime.launch import Runtime, launch
from eupnea_host.util.terminal import note, printable

_CUT_BY_THE_ENDS = 2
_POOLED = "all"
_ALONE = "  belts alone"


@dataclass(frozen=True)
class _Result:
    reference: Reference
    score: Score
    findings: Findings | None  # of its belts
    alone: Score | None  # theirs, where airflow counted the breaths


def run(arguments: Namespace) -> int:
    reading = Reading.of(arguments)
    labelled = labels_of(expand(arguments.recordings, reading), arguments.labels)
    references = [reference_of(path, each, arguments.channels, reading) for path, each in labelled.items()]
    chosen = settings.in_force(arguments)
    titles = [printable(names.stem(path)) for path in labelled]
    width = max(map(len, ["recording", _ALONE * any(each.belts for each in references), *titles]))
    results = []
    with launch(arguments.runtime) as runtime:
        if not arguments.json:
            print(f"{'recording':{width}}{HEADING}")
        for reference, title in zip(references, titles, strict=True):
            results.append(result := _evaluate(runtime, reference, chosen))
            if arguments.json:
                _print_objects(result, arguments.rejected)
            else:
                _print_lines(title, width, result.score, result.alone)
    _print_pooled(results, width, arguments.json)
    if arguments.rejected and not arguments.json:
        for result, title in zip(results, titles, strict=True):
            if result.findings:
                print(f"\nCandidates rejected in {title}", *rejected.lines(result.findings), sep="\n")
    if arguments.rejected and not any(result.findings for result in results):
        note("Only belts and impedance give candidates, and there are none here.")
    return 0


def _evaluate(runtime: Runtime, reference: Reference, chosen: settings.Settings) -> _Result:
    findings = Findings(trace_of(reference, chosen), chosen.values) if reference.belts else None
    truth = findings.truth if findings else reference.truth
    assert truth
    if reference.truth is None:
        note(f"{reference.path} has no marks, so its belts are scored against its airflow.")
    with reference.open(reference.channels, chosen) as recording:
        found_s = breath_times_s(runtime, recording, chosen.file)
    recording.tell_doubts(reference.path)
    result = score(found_s, truth)
    beyond = sum(not (truth.covers(time_s) or truth.ignores(time_s)) for time_s in found_s)
    if beyond > _CUT_BY_THE_ENDS:
        note(f"{reference.path}: {beyond} breaths lie before or after all the marks, and are not scored.")
    has_airflow = set(AIRFLOW) & set(reference.channels)
    return _Result(reference, result, findings, findings.score() if findings and has_airflow else None)


def _print_lines(title: str, width: int, result: Score, alone: Score | None) -> None:
    print(f"{title:{width}}{result.line()}", flush=True)
    if alone:
        print(f"{_ALONE:{width}}{alone.line()}", flush=True)


def _print_objects(result: _Result, with_rejected: bool) -> None:
    file = {"file": str(result.reference.path)}
    fields = {"type": "score"} | file | result.score.counts() | result.score.times()
    if result.alone:
        fields["belts_alone"] = result.alone.counts() | result.alone.times()
    print(json.dumps(fields), flush=True)
    if with_rejected and result.findings:
        for each in result.findings.judged:
            if each.verdict != verdicts.BREATH:
                print(json.dumps({"type": "rejected"} | file | rejected.fields(each, result.findings)))


def _print_pooled(results: Sequence[_Result], width: int, as_json: bool) -> None:
    total = pooled([each.score for each in results])
    with_belts = [(each.reference.subject, each.findings) for each in results if each.findings]
    alone = (
        pooled([found.score() for _, found in with_belts]) if any(each.alone for each in results) else None
    )
    if not as_json:
        _print_lines(_POOLED, width, total, alone)
    table = (
        compare_features([(subject, found.examples()) for subject, found in with_belts])
        if with_belts
        else None
    )
    if as_json:
        fields: dict[str, Any] = {"type": "pooled"} | total.counts()
        if alone:
            fields["belts_alone"] = alone.counts()
        if table:
            fields["table_1"] = asdict(table)
        print(json.dumps(fields))
    elif table:
        print("", *table.text(), sep="\n")
    elif with_belts:
        note("The belts show too few marked breaths for Table I.")
