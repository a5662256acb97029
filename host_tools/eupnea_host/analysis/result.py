"""All that is kept of one recording's analysis."""

import bisect
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eupnea_host.analysis.clock import Clock
from eupnea_host.analysis.events import Event, times_of
from eupnea_host.analysis.periods import Period
from eupnea_host.analysis.span import Span
from eupnea_host.analysis.tally import Tally


@dataclass(frozen=True)
class Plot:
    svg: str
    caption: str


@dataclass(frozen=True)
class Failure:
    path: Path
    problem: str


@dataclass(frozen=True)
class Result:
    path: Path
    columns: list[str]
    rate_hz: float
    readings: list[str]
    clock: Clock
    span: Span
    end_s: float  # of the span, or of the recording if that came first
    settings: dict[str, Any]  # those that are not defaults
    recorded_by: str  # the firmware's release, if a board recorded it
    simulated: bool
    tally: Tally
    withheld: Counter[str]
    flags: Counter[str]
    remarks: list[str]
    events: list[Event]
    periods: list[Period]
    figures: dict[str, Plot] = field(default_factory=dict)  # by name, if a report is wanted

    def events_from(self, from_s: float, to_s: float) -> list[Event]:
        """Those that begin between the two."""
        first, stop = (
            bisect.bisect_left(self.events, t, key=lambda e: times_of(e)[0]) for t in (from_s, to_s)
        )
        return self.events[first:stop]

    def whole(self) -> Period:
        from_s, tally = self.span.from_s, self.tally
        return Period("", from_s, self.end_s, self.span.kept_s(0, self.end_s), tally.breaths, tally.medians())


Outcome = Result | Failure
