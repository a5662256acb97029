"""Bridges a dropped sample or two."""

import numpy as np

from eupnea.core.channels import RATE_HZ
from eupnea_host.recording.source import Vector

_MOST_DROPPED = 2  # of the channel's own samples, or of the board's if those are longer


def longest_bridge_s(rate_hz: float) -> float:
    """Between the valid samples on either side, with room for rounded times."""
    return _MOST_DROPPED / min(rate_hz, RATE_HZ) + 1.5 / rate_hz


def bridge(times_s: Vector, values: Vector, rate_hz: float) -> Vector:
    """By a monotone cubic, which needs two samples on each side. The channel may fill only some rows."""
    valid = ~np.isnan(values)
    known_s = times_s[valid]
    spans_s = np.diff(known_s)
    dropped = np.round(spans_s * rate_hz).astype(int) - 1
    gaps = 1 + np.flatnonzero(((dropped > 0) & (spans_s < longest_bridge_s(rate_hz)))[1:-1])
    if not len(gaps):
        return values
    from scipy.interpolate import PchipInterpolator  # slow to import

    due_s = np.concatenate(
        [known_s[k] + spans_s[k] * np.arange(1, dropped[k] + 1) / (dropped[k] + 1) for k in gaps]
    )
    rows = np.round(np.interp(due_s, times_s, np.arange(len(times_s)))).astype(int)
    rows = rows[~valid[rows]]
    distinct_s, distinct = np.unique(known_s, return_index=True)
    whole = values.copy()
    whole[rows] = PchipInterpolator(distinct_s, values[valid][distinct])(times_s[rows])
    return whole
