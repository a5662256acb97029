"""Evens out time stamps that are jittered, coarsely rounded, or shared by a packet of samples.

The samples are taken to be steady. Of a group that came together, the last was delayed least, so it is the
group's anchor. Time that is lost between two anchors and never made up is a gap.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from eupnea_host.recording.resample import STAMP_ROUNDING_S, estimate_rate_hz, longest_step_s
from eupnea_host.recording.source import Chunk, Vector

_TOGETHER_S = 0.00045  # closer than any rate that is read
_RARE = 0.05
_LONGEST_GROUP_S = 2.5
_SMOOTHING_ROWS = (801, 201, 51, 11, 5)


class Unsteady(Exception):
    """No steady rate fits these stamps. Its argument is a row of those that do not fit."""


def rate_of(chunk: Chunk) -> float:
    """From the first rows."""
    times_s = _without_copies(chunk, None)[:, 0]
    steps_s = np.diff(times_s)
    if len(steps_s) and steps_s.min() > 0 and np.median(steps_s) > _TOGETHER_S:
        rate_hz = estimate_rate_hz(times_s)
        if _are_even(steps_s, 1 / rate_hz):
            return rate_hz
    apart = np.flatnonzero(steps_s > _TOGETHER_S)
    if len(steps_s) and steps_s.min() > 0 and len(apart) < 3:
        return float(1 / max(steps_s.mean(), 1e-12))
    if len(apart) < 3:
        raise Unsteady(chunk[min(1, len(chunk) - 1)])
    reach = min(len(steps_s) // 2, max(32, 4 * int(np.median(np.diff(apart)))))
    period_s = float(np.median(times_s[reach:] - times_s[:-reach])) / reach
    anchors = np.flatnonzero(steps_s > period_s / 2)
    if period_s <= 0 or len(anchors) < 3:
        raise Unsteady(chunk[1])
    spans_s, rows = np.diff(times_s[anchors]), np.diff(anchors)
    for _ in range(3):
        lost_s = spans_s - period_s * rows
        whole = lost_s <= max(_tolerance_s(lost_s, period_s), lost_s.min())
        period_s = float(spans_s[whole].sum() / rows[whole].sum())
    if period_s <= 0:
        raise Unsteady(chunk[1])
    usual_hz = round(2 / period_s) / 2
    return usual_hz if abs(usual_hz * period_s - 1) < 0.002 else 1 / period_s


class Evener:
    """Even stamps pass unchanged, up to the first chunk that has others."""

    def __init__(self, rate_hz: float) -> None:
        self.is_needed = False
        self.copies = 0
        self._period_s = 1 / rate_hz
        self._stamp_s: float | None = None  # of the last row given, as in the file
        self._time_s = 0.0  # and as given

    def chunks(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        held = before = None
        for chunk in chunks:
            if not self.is_needed:
                kept = _without_copies(chunk, before)
                steps_s = np.diff(kept[:, 0] if before is None else np.append(before[0], kept[:, 0]))
                if _are_even(steps_s, self._period_s):
                    self.copies += len(chunk) - len(kept)
                    before = chunk[-1]
                    self._stamp_s = self._time_s = before[0]
                    yield from [kept] * bool(len(kept))
                    continue
                self.is_needed = True
            held = chunk if held is None else np.vstack([held, chunk])
            anchors = np.flatnonzero(np.diff(held[:, 0]) > self._period_s / 2)
            end = anchors[-1] + 1 if len(anchors) else 0
            if (len(held) - end) * self._period_s > _LONGEST_GROUP_S:
                raise Unsteady(held[end])
            if end:
                yield self._placed(held[:end], anchors)
            held = held[end:]
        if held is not None:
            # The last group may lack its end, so its stamp tells only of a long gap.
            late_s = held[0, 0] - (self._time_s if self._stamp_s is not None else held[0, 0])
            first_s = held[0, 0] if late_s > _LONGEST_GROUP_S else self._time_s + self._period_s
            yield np.column_stack([first_s + self._period_s * np.arange(len(held)), held[:, 1:]])

    def _placed(self, rows: Chunk, anchors: np.ndarray) -> Chunk:
        period_s, stamps_s = self._period_s, rows[anchors, 0]
        is_first = self._stamp_s is None
        last_s = stamps_s[0] - period_s * (anchors[0] + 1) if self._stamp_s is None else self._stamp_s
        lost_s = np.diff(stamps_s, prepend=last_s) - period_s * np.diff(anchors, prepend=-1)
        tolerance_s = _tolerance_s(lost_s, period_s)
        if lost_s.min() < -max(tolerance_s, 0.25):
            raise Unsteady(rows[anchors[lost_s.argmin()]])
        # A late stamp whose neighbour is as early is no gap.
        gaps = (lost_s > tolerance_s) & (lost_s + np.append(lost_s[1:], 0) > tolerance_s / 2)
        gaps &= lost_s + np.append(0, lost_s[:-1]) > tolerance_s / 2
        times_s, first = [], 0
        for run in np.split(np.arange(len(anchors)), np.flatnonzero(gaps[1:]) + 1):
            places = np.arange(anchors[run[-1]] + 1 - first)
            own = anchors[run] - first
            starts_s = _smoothed(np.interp(places, own, stamps_s[run] - period_s * own), tolerance_s / 5)
            level_s = float(np.median(starts_s))
            is_steady = abs(starts_s - level_s).max() < max(period_s, tolerance_s / 3)
            begin_s = level_s if is_steady else starts_s[0]
            if not is_first:
                periods = max(1, round((begin_s - self._time_s) / period_s)) if gaps[run[0]] else 1
                begin_s = self._time_s + periods * period_s
            if is_steady and abs(level_s - begin_s) < period_s:
                steps_s = np.full(len(places) - 1, period_s)
            else:
                fade_s = (starts_s[0] - begin_s) / max(len(places), _SMOOTHING_ROWS[1])
                steps_s = np.maximum(np.diff(starts_s) + fade_s + period_s, period_s / 10)
            times_s.append(begin_s + np.append(0, np.cumsum(steps_s)))
            self._time_s, is_first, first = times_s[-1][-1], False, first + len(places)
        self._stamp_s = stamps_s[-1]
        return np.column_stack([np.concatenate(times_s), rows[:, 1:]])


def _are_even(steps_s: Vector, period_s: float) -> bool:
    """Long steps alone are gaps. With short ones too, they are jitter."""
    if not len(steps_s):
        return True
    has_short = steps_s.min() < 0.75 * period_s - STAMP_ROUNDING_S
    return bool(steps_s.min() > 0 and not (has_short and steps_s.max() > longest_step_s(period_s)))


def _without_copies(chunk: Chunk, before: Vector | None) -> Chunk:
    """Less the odd row that was written twice. The last column is the line's number."""
    rows = chunk if before is None else np.vstack([before, chunk])
    repeats = np.flatnonzero(np.diff(rows[:, 0]) == 0)
    if not 0 < len(repeats) <= max(1, _RARE * len(rows)):
        return chunk
    if not np.array_equal(rows[repeats, :-1], rows[repeats + 1, :-1], equal_nan=True):
        return chunk
    return np.delete(chunk, repeats + (before is None), axis=0)


def _tolerance_s(lost_s: Vector, period_s: float) -> float:
    """Rounding alone can move an anchor by a period."""
    return max(1.1 * period_s, 4 * float(np.quantile(abs(lost_s), 0.8, method="lower")))


def _smoothed(values_s: Vector, noise_s: float) -> Vector:
    """Over as many rows as leave only noise behind: stamps that wander are telling the truth."""
    sums_s, places = np.append(0, np.cumsum(values_s - values_s[0])), np.arange(len(values_s))
    for rows in _SMOOTHING_ROWS:
        first, stop = np.maximum(places - rows // 2, 0), np.minimum(places + rows // 2 + 1, len(places))
        smooth_s: Vector = values_s[0] + (sums_s[stop] - sums_s[first]) / (stop - first)
        if np.std(values_s - smooth_s) <= noise_s:
            break
    return smooth_s
