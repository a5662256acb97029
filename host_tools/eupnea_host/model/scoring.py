"""Scores found breaths against marked ones (docs/evidence.md)."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eupnea_host.util.errors import UserError

TRUTH_VERSION = 1
HEADING = "  marked   false  missed    error"
_IGNORE_MARGIN_S = 1
_LARGEST_TRUTH_BYTES = 50_000_000
_ROUNDING_S = 1e-9


@dataclass(frozen=True)
class Truth:
    expiration_s: list[float]
    tolerance_s: float
    ignore_s: list[tuple[float, float]]

    def ignores(self, time_s: float) -> bool:
        return any(a - _IGNORE_MARGIN_S <= time_s <= b + _IGNORE_MARGIN_S for a, b in self.ignore_s)

    def between(self, first_s: float, stop_s: float) -> "Truth":
        """For that part of the recording alone."""
        marks_s = [time_s - first_s for time_s in self.expiration_s if first_s <= time_s < stop_s]
        return Truth(marks_s, self.tolerance_s, [(a - first_s, b - first_s) for a, b in self.ignore_s])

    def covers(self, time_s: float) -> bool:
        """Whether a breath at this time would have been marked."""
        marks_s, reach_s = self.expiration_s, self.tolerance_s
        return (
            bool(marks_s)
            and marks_s[0] - reach_s <= time_s <= marks_s[-1] + reach_s
            and not self.ignores(time_s)
        )


@dataclass(frozen=True)
class Score:
    marked: int
    false_s: list[float]
    missed_s: list[float]

    @property
    def error_percent(self) -> float | None:
        return 100 * (len(self.false_s) + len(self.missed_s)) / self.marked if self.marked else None

    def counts(self) -> dict[str, object]:
        return {
            "marked": self.marked,
            "false": len(self.false_s),
            "missed": len(self.missed_s),
            "error_percent": self.error_percent,
        }

    def times(self) -> dict[str, object]:
        return {"false_s": self.false_s, "missed_s": self.missed_s}

    def line(self) -> str:
        """To go under HEADING."""
        error = "too few marks" if self.error_percent is None else f"{self.error_percent:5.2f} %"
        return f"{self.marked:8}{len(self.false_s):8}{len(self.missed_s):8}  {error}"


def pooled(scores: Sequence[Score]) -> Score:
    return Score(
        sum(each.marked for each in scores),
        [time_s for each in scores for time_s in each.false_s],
        [time_s for each in scores for time_s in each.missed_s],
    )


@contextmanager
def reading_truth(path: Path, what: str, form: str) -> Iterator[Any]:
    """Gives the file's JSON, and explains whatever goes wrong as `what` is taken from it."""
    try:
        if path.stat().st_size > _LARGEST_TRUTH_BYTES:
            raise UserError(f"{path} is over 50 MB. Split the recording and its marks.")
        data = json.loads(path.read_bytes())
        if data.get("version", 1) > TRUTH_VERSION:
            raise UserError(f"{path} was written by a newer release. Upgrade Eupnea.")
        yield data
    except OSError as error:
        raise UserError(f"Cannot read the {what} in {path}: {error.strerror}. {form}") from None
    except KeyError as error:
        raise UserError(f"{path} has no {error.args[0]}. {form}") from None
    except (ValueError, TypeError, AttributeError, RecursionError, OverflowError):
        raise UserError(f"{path} is not a file of {what}. {form}") from None


def read_truth(path: Path) -> Truth:
    form = 'It must be JSON like {"expiration_s": [1.5, 5.6], "tolerance_s": 0.6, "ignore_s": [[10, 20]]}.'
    with reading_truth(path, "marks", form) as data:
        marks_s = np.array(data["expiration_s"], dtype=float)
        spans_s = [(float(first), float(last)) for first, last in data.get("ignore_s") or []]
        tolerance_s = float(data["tolerance_s"])
    if marks_s.ndim != 1 or not np.isfinite(marks_s).all() or not 0 < tolerance_s < np.inf:
        raise UserError(f"{path} has a mark or a tolerance that is not a time. {form}")
    return Truth(sorted(marks_s.tolist()), tolerance_s, spans_s)


def score(found_s: Iterable[float], truth: Truth) -> Score:
    # The first and last breaths may be cut short.
    marks = [time_s for time_s in truth.expiration_s[1:-1] if not truth.ignores(time_s)]
    if not marks:
        return Score(0, [], [])
    reach_s = truth.tolerance_s + _ROUNDING_S
    found = sorted(
        t for t in found_s if not truth.ignores(t) and marks[0] - reach_s <= t <= marks[-1] + reach_s
    )
    false_s, missed_s = [], []
    at = 0
    for mark_s in marks:
        while at < len(found) and found[at] < mark_s - reach_s:
            false_s.append(found[at])
            at += 1
        if at < len(found) and found[at] <= mark_s + reach_s:
            at += 1
        else:
            missed_s.append(mark_s)
    return Score(len(marks), false_s + found[at:], missed_s)
