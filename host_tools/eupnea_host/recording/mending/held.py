"""A slow sensor whose reading is repeated in each row until the next.

Its signal is a staircase even where it is steep. One that is only quantised changes in every row there,
and a square wave has no stairs. So the treads of the steep stairs give the sensor's period.
"""

import itertools

import numpy as np

from eupnea_host.recording.mending.runs import Places, Runs
from eupnea_host.recording.source import Vector

_STEEP_OF_NOISE = 2.5
_FEWEST_TREADS = 8
_FEWEST_LEVELS = 8  # an ideal ventilator's flow has three or four
_SHORTEST_PERIOD_ROWS = 1.3
_VERY_SLOW_S = 0.12
_JITTER = 0.5  # of a period
_MOSTLY = 0.8
_STRETCH_RUNS = 40
_CLOCK_TOLERANCE = 0.88
_ALMOST_WHOLE = 0.75  # of a period: a run that is longer by less had a late reading, and no repeated one
_NEIGHBOURS = 5  # on each side, that show the sensor's clock


class HeldReadings:
    def __init__(self, rows_hz: float) -> None:
        self._rows_hz = rows_hz
        self._period_rows = 0.0  # none, until a window shows one

    def rate_hz(self, runs: Runs) -> float | None:
        """None unless it is held. A window with nothing steep, as in an apnea, goes by the last."""
        is_steep = runs.smaller_steps() > _STEEP_OF_NOISE * runs.noise()
        if _is_all_treads(runs):
            is_steep = runs.smaller_steps() > 0
        treads = np.flatnonzero(is_steep & ~runs.turns())
        if len(treads) >= _FEWEST_TREADS and len(np.unique(runs.levels)) >= _FEWEST_LEVELS:
            self._period_rows = _period_rows(runs.firsts[treads + 1] - runs.firsts[treads])
        if self._period_rows and _outruns(runs, self._period_rows):
            self._period_rows = 0.0
        return self._rows_hz / self._period_rows if self._period_rows else None

    def smoothed(self, values: Vector, runs: Runs) -> Vector:
        """A monotone cubic through the readings, each at the moment when it first appears."""
        from scipy.interpolate import PchipInterpolator  # slow to import

        result = values.copy()
        after_gaps = np.flatnonzero(np.isnan(runs.steps_in))
        for first, stop in itertools.pairwise([*after_gaps, len(runs.levels)]):
            moments, readings = self._readings(runs, slice(first, stop))
            if len(moments) > 1:
                rows = np.arange(runs.firsts[first], runs.stops[stop - 1])
                result[rows] = PchipInterpolator(moments, readings)(np.clip(rows, moments[0], moments[-1]))
        return result

    def _readings(self, runs: Runs, part: slice) -> tuple[Vector, Vector]:
        """Their moments, in rows, and their values. A long run is several equal readings."""
        firsts, stops = runs.firsts[part], runs.stops[part]
        dropped = firsts - np.append(firsts[0], stops[:-1])  # rows in which it may already have appeared
        begins = firsts - dropped / 2
        lengths = np.diff(begins, append=stops[-1])
        counts = np.maximum(1, (lengths / self._period_rows + 1 - _ALMOST_WHOLE).astype(int))
        numbers = np.append(0, np.cumsum(counts))
        moments = np.interp(np.arange(numbers[-1]), numbers, np.append(begins, stops[-1]))
        leeway = 0.499 * np.repeat(1 + dropped, counts)
        moments += np.clip(_on_the_clock(moments) - moments, -leeway, leeway)
        moments, distinct = np.unique(moments, return_index=True)
        return moments, np.repeat(runs.levels[part], counts)[distinct]


def _is_all_treads(runs: Runs) -> bool:
    """A very slow sensor turns by steps as large as any, so its noise cannot be told."""
    steps = abs(runs.steps_in[~np.isnan(runs.steps_in)])
    if not len(steps) or np.quantile(runs.lengths_s, 0.02) < _VERY_SLOW_S:
        return False
    return bool(np.quantile(steps, 0.9) > _STEEP_OF_NOISE * steps.min())


def _period_rows(treads: Places) -> float:
    """0 unless most treads are alike, and longer than a row."""
    usual = np.median(treads)
    alike = treads[abs(treads - usual) <= max(1, _JITTER * usual)]
    is_held = len(alike) >= _MOSTLY * len(treads) and alike.mean() >= _SHORTEST_PERIOD_ROWS
    return float(alike.mean()) if is_held else 0.0


def _outruns(runs: Runs, period_rows: float) -> bool:
    """Whether it ever changes more often than a sensor with that period could."""
    spans = runs.firsts[_STRETCH_RUNS:] - runs.firsts[:-_STRETCH_RUNS]
    return bool(len(spans) and np.quantile(spans, 0.02) < _CLOCK_TOLERANCE * _STRETCH_RUNS * period_rows)


def _on_the_clock(moments: Vector) -> Vector:
    """Rows round a reading's moment, as at 30 Hz in 100. The mean of its neighbours' moments does not."""
    width = 2 * _NEIGHBOURS + 1
    steady = moments.copy()
    if len(moments) >= width:
        steady[_NEIGHBOURS:-_NEIGHBOURS] = np.convolve(moments, np.ones(width), "valid") / width
    return steady
