"""Signs that a table's layout says more than was read. Each has an innocent reading too, so none refuses."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eupnea_host.recording.cells import is_text, number_or_nan
from eupnea_host.recording.grid import Row
from eupnea_host.recording.signals import recognise
from eupnea_host.recording.source import Chunk, Pick, Source
from eupnea_host.recording.units import SAMPLES, unit_named

_LONGEST_QUOTE = 40
_MOST_FILLED = 0.85
_FEWEST_VALUES = 20


def check_qualifiers(source: Source, picks: Sequence[Pick], rows: Sequence[Sequence[str]]) -> None:
    """A second row of the heading may make `Pressure` an oesophageal one."""
    for pick in picks:
        signal = pick.signal
        for word in () if pick.flagged else (cells[signal.place].strip()[:_LONGEST_QUOTE] for cells in rows):
            is_unit = unit_named(word) or word.strip(" '()[]") == signal.unit
            if is_text(word) and not is_unit and recognise(f"{word} {signal.bare}").role != pick.role:
                source.doubts.append(
                    f'{signal} is also headed "{word}". If that makes it another signal, '
                    f"add --channel {pick.role}=none."
                )


def watching_index(source: Source, first: Sequence[Row], rows: Iterator[Row]) -> Iterator[Row]:
    """Where rows are counted for time, a first column that counts them too shows those that were dropped."""
    steps = np.diff([number_or_nan(cells[0]) for _, cells in first])
    if 0 in source.used or np.mean(steps == 1) < _MOST_FILLED:
        yield from rows
        return
    index, last = source.signals[0], np.nan
    for row in rows:
        yield row
        if (now := number_or_nan(row[1][0])) > last + 1:
            source.doubts.append(
                f"The count in {index} goes from {last:.0f} to {now:.0f} at line {row[0]}, and the rows were "
                f"read with no gap. If samples are missing, add {index.flag('time', SAMPLES)}."
            )
            break
        last = now
    yield from rows


def watching_ends(source: Source, picks: Sequence[Pick], chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Some programs put a slower channel's samples in the top rows, whose times are then not its own."""
    rows, ends = 0, [0] * len(picks)
    for chunk in chunks:
        for slot, values in enumerate(chunk[:, 1:].T):
            if len(filled := np.flatnonzero(~np.isnan(values))):
                ends[slot] = rows + filled[-1] + 1
        rows += len(chunk)
        yield chunk
    for pick, end in zip(picks, ends, strict=True):
        if _FEWEST_VALUES <= end < _MOST_FILLED * rows:
            source.doubts.append(
                f"{pick.signal} is empty after the first {100 * end / rows:.2g} % of the rows. If it is a "
                "slower channel packed at the top, its times and the breaths are wrong: export all channels "
                f"at one rate, or add --channel {pick.role}=none."
            )
