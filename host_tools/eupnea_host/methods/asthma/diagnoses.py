"""Who has asthma, from the words in a table's `label` column."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from eupnea_host.recording.cells import to_number
from eupnea_host.recording.labels import Labelled
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

_ASTHMA = ("asthma", "asthmatic", "cap", "obstructed", "obstructive", "case", "positive", "yes", "true", "1")
_OTHERS = ("healthy", "normal", "control", "cnp", "negative", "no", "false", "0")
_OTHERS_TOO = ("non_asthmatic", "nonasthmatic", "non_asthma", "no_asthma")


def classes_of(labels: Mapping[Path, Labelled], table: Path | None, positive: str | None) -> dict[str, bool]:
    """By subject. Empty if no recording has a label."""
    if not any(each.label for each in labels.values()):
        return {}
    asthma: dict[str, bool] = {}
    for path, each in labels.items():
        word = _word(each.label)
        if not word:
            raise UserError(f"{table} gives no label for {path}. Give it one, or leave the recording out.")
        if positive is None and word not in (*_ASTHMA, *_OTHERS, *_OTHERS_TOO):
            raise UserError(
                f'{table} has the label "{each.label[:40]}". Write asthma or healthy, '
                "or name the label that means asthma with --positive."
            )
        has_it = word in _ASTHMA if positive is None else word == _word(positive)
        if asthma.setdefault(each.subject, has_it) != has_it:
            raise UserError(
                f'{table} has subject "{each.subject[:40]}" in both classes, and the statistics need two '
                "groups of different people. Keep the recordings of one class for each subject."
            )
    if positive is not None and not any(asthma.values()):
        raise UserError(f'No recording has the label "{positive}". Give --positive one from {table}.')
    if positive is not None and (
        others := {each.label for each in labels.values() if not asthma[each.subject]}
    ):
        note(f"Taken as no asthma: {', '.join(sorted(others))[:200]}")
    return asthma


def why_no_classes(table: Path | None) -> str:
    if table is None:
        return "To say who has asthma, give --labels a table of file, subject and label."
    return f"{table} has no column named label, or an empty one. Add one that says who has asthma."


def check_sizes(asthma: list[bool], fewest: int, purpose: str, which: str = "") -> None:
    cases = sum(asthma)
    if min(cases, len(asthma) - cases) < fewest:
        one_class = (
            "There is one class only: " if cases in (0, len(asthma)) else "There are too few subjects: "
        )
        raise UserError(
            f"{one_class}{cases} with asthma and {len(asthma) - cases} without{which}. {purpose} needs "
            f"{fewest} of each. Add subjects; more recordings of the same people do not count."
        )


def _word(label: str) -> str:
    """A spreadsheet may save 1 as 1.0 or 1,00. A sign is kept, since -1 is not 1."""
    with suppress(ValueError):
        if math.isfinite(number := to_number(label)):
            return f"{number:g}"
    return re.sub(r"\b[\s-]+\b", "_", label.strip().casefold())
