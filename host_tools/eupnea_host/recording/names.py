"""The names of recordings, their columns and their companion files."""

import json
import re
from collections.abc import Collection, Iterable
from itertools import permutations
from pathlib import Path
from typing import Any

from eupnea_host.apneas import is_events_table
from eupnea_host.breath_table import is_breath_table
from eupnea_host.errors import UserError
from eupnea_host.recording.cells import SEPARATORS
from eupnea_host.recording.text import is_table_of

TIME = "time_s"
SEA_LEVEL_MMHG = 760
# Each column's channel, and the board's counts for one of its units. A belt has no unit.
COLUMNS: dict[str, tuple[str, float | None]] = {
    "co2_mmhg": ("co2", 100),
    "co2_kpa": ("co2", 750.0617),
    "co2_percent": ("co2", SEA_LEVEL_MMHG),  # or the barometric pressure that is set
    "flow_l_min": ("flow", 100),
    "pressure_cmh2o": ("pressure", 100),
    "ribcage": ("ribcage", None),
    "abdomen": ("abdomen", None),
    "impedance": ("impedance", None),
}
_SUFFIX = re.compile(r"(\.(csv|tsv|txt))?(\.gz)?$", re.IGNORECASE)


def stem(path: Path) -> str:
    return _SUFFIX.sub("", path.name)


def short_names(paths: Collection[Path]) -> list[str]:
    """Their stems, if those tell them apart."""
    distinct = len({stem(path) for path in paths}) == len(paths)
    return [stem(path) if distinct else str(path) for path in paths]


def truth_path(recording: Path) -> Path:
    return recording.with_name(stem(recording) + ".truth.json")


def simulated_truth(recording: Path) -> dict[str, Any]:
    """Empty unless the simulator wrote the truth beside it."""
    try:
        truth = json.loads(truth_path(recording).read_bytes())
        return dict(truth) if truth["simulated"] else {}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def _is_labels_table(path: Path) -> bool:
    """A recording's title may have any words, but a heading has its separators too."""
    pairs = (mark.join(pair) for mark in SEPARATORS for pair in permutations(("file", "subject", "label"), 2))
    return any(is_table_of(path, (pair,)) for pair in pairs)


def expand(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for the CSV files in it, tables of breaths, events and labels aside."""
    found = []
    for path in paths:
        if not path.is_dir():
            found.append(path)
            continue
        inside = [p for p in sorted(path.glob("[!.]*")) if p.name.lower().endswith((".csv", ".csv.gz"))]
        inside = [p for p in inside if not (is_breath_table(p) or is_events_table(p) or _is_labels_table(p))]
        if not inside:
            raise UserError(
                f"The folder {path} has no .csv or .csv.gz recordings. Name the files themselves."
            )
        found += inside
    return list(dict.fromkeys(found))
