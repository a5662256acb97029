"""The last hours of breaths."""

from collections.abc import Mapping, Sequence

import numpy as np

from eupnea_host.model.breath_table import number
from eupnea_host.model.protocol import Value
from eupnea_host.model.samples import Array

_TREND_SPANS_S = (180, 600, 1800, 7200)


class Trends:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = ("expiration_s", *names)
        self._table = np.empty((0, len(self._names)))

    def add(self, row: Mapping[str, Value]) -> None:
        values = np.array([number(row, name) for name in self._names], dtype=float)
        self._table = np.vstack([self._table[self._table[:, 0] > values[0] - _TREND_SPANS_S[-1]], values])

    def shift(self, seconds: float) -> None:
        self._table[:, 0] += seconds

    def span_s(self, now_s: float) -> int:
        """The shortest that holds them all."""
        age_s = now_s - self._table[:, 0].min(initial=now_s)
        return next((span_s for span_s in _TREND_SPANS_S if span_s >= age_s), _TREND_SPANS_S[-1])

    def means(self, name: str, now_s: float, steps: int) -> Array:
        """In equal steps of the span, with NaN where there was no value. The last step is under way."""
        step_s = self.span_s(now_s) / steps
        places = self._table[:, 0] // step_s - now_s // step_s + steps - 1
        values = self._table[:, self._names.index(name)]
        shown = (places >= 0) & (places < steps) & ~np.isnan(values)
        at = places[shown].astype(int)
        counts = np.bincount(at, minlength=steps)
        totals = np.bincount(at, values[shown], steps)
        return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
