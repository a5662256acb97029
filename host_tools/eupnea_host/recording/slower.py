"""Channels of several rates in one table, where a slower one leaves its cell empty in the rows between."""

import itertools
from collections.abc import Sequence

import numpy as np

from eupnea_host.recording.limits import SLOWEST_HZ, is_usable_rate
from eupnea_host.recording.resample import longest_step_s
from eupnea_host.recording.source import Chunk, Pick, Source, Stream, Vector

_FEWEST_VALUES = 20
_MOST_FILLED = 0.85
_MOSTLY = 0.98


def with_slower_channels(source: Source, picks: Sequence[Pick], stream: Stream) -> Stream:
    """The first rows decide."""
    rows = next(stream.chunks)
    rates_hz = [_own_rate_hz(rows[:, 0], values) for values in rows[:, 1:].T]
    for pick, rate_hz in zip(picks, rates_hz, strict=True):
        if rate_hz and is_usable_rate(rate_hz):
            source.remark(f"{pick.signal} fills only some rows, and was read at its own {rate_hz:.3g} Hz.")
        elif rate_hz:
            source.remark(
                f"{pick.signal} has values at only {rate_hz:.3g} Hz, and Eupnea needs {SLOWEST_HZ} Hz. "
                "The rows between are invalid samples."
            )
    usable = tuple(each if each and is_usable_rate(each) else None for each in rates_hz)
    return Stream(stream.rate_hz, itertools.chain([rows], stream.chunks), usable)


def is_merged(rows: Chunk) -> bool:
    """Whether each channel keeps its own steady times. The rows are then uneven, and rightly so."""
    is_sorted = (np.diff(rows[:, 0]) >= 0).all()
    rates_hz = [_own_rate_hz(rows[:, 0], values) or 0 for values in rows[:, 1:].T]
    return bool(is_sorted) and all(rates_hz) and any(map(is_usable_rate, rates_hz))


def _own_rate_hz(times_s: Vector, values: Vector) -> float | None:
    """None unless its values come steadily: those of a sensor that fails do not."""
    filled = np.flatnonzero(~np.isnan(values))
    if len(filled) < _FEWEST_VALUES:
        return None
    steps_s = np.diff(times_s[filled])
    steady = steps_s <= longest_step_s(float(np.median(steps_s)))
    if steps_s.min() <= 0 or steady.mean() < _MOSTLY or np.diff(filled)[steady].mean() * _MOST_FILLED < 1:
        return None
    return float(1 / steps_s[steady].mean())
