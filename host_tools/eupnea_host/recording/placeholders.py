"""Numbers such as -99 that a logger writes where it has no sample."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eupnea_host.recording.source import Chunk, Pick, Source, Vector

_PLACEHOLDERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -999.25, -9999, -99999, -32768, 999, 9999, 99999)
_LONG_RUN = 5
_TIMES_A_STEEP_STEP = 3
_SPIKE_OF_RANGE = 0.25


def without_placeholders(source: Source, picks: Sequence[Pick], chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Before resampling, which would smear one over its neighbours."""
    for chunk in chunks:
        for pick, values in zip(picks, chunk[:, 1:].T, strict=True):
            for number in np.unique(values[np.isin(values, _PLACEHOLDERS)]):
                if _is_jumped_to(values[abs(values) < 1e12], number):
                    values[values == number] = np.nan
                    source.remark(f"{pick.signal} jumps to {number:g}, which was taken to mean no sample.")
        yield chunk


def _is_jumped_to(values: Vector, number: float) -> bool:
    """A signal may pass through the same number, or be clipped at it, but then it comes or goes smoothly."""
    is_it = values == number
    if is_it.all():
        return True
    steps = abs(np.diff(values))
    others = steps[~is_it[1:] & ~is_it[:-1] & (steps > 0)]
    steep = np.quantile(others, 0.9) if len(others) else 0
    firsts, ends = np.flatnonzero(np.diff(is_it, prepend=False, append=False)).reshape(-1, 2).T
    step_to = np.r_[np.inf, steps, np.inf]
    jumps = np.minimum(step_to[firsts], step_to[ends])
    is_clear = (ends - firsts >= _LONG_RUN) | (jumps > _SPIKE_OF_RANGE * np.ptp(values[~is_it]))
    return bool((is_clear & (jumps > _TIMES_A_STEEP_STEP * steep)).any())
