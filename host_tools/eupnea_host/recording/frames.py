"""A recording as the board's integer frames at 100 Hz."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eupnea.channels import NO_SAMPLE, RATE_HZ
from eupnea_host.errors import UserError
from eupnea_host.recording.belt_scale import BeltScale
from eupnea_host.recording.names import COLUMNS, SEA_LEVEL_MMHG, TIME
from eupnea_host.recording.resample import estimate_rate_hz, resample
from eupnea_host.recording.table import Chunk, Table

Frames = NDArray[np.int32]  # one row a frame

SLOWEST_HZ = 25
FASTEST_HZ = 2000
_LARGEST_COUNT = 32767  # of a channel with a unit


class Recording:
    """Read once, from start to end. The counts grow as it is read."""

    def __init__(
        self,
        columns: list[str],
        rate_hz: float,
        chunks: Iterable[Chunk],
        remarks: list[str],
        barometric_mmhg: float = SEA_LEVEL_MMHG,
    ) -> None:
        self.columns = columns
        self.channels = [COLUMNS[name][0] for name in columns]
        self.rate_hz = rate_hz
        self.remarks = remarks
        self.frames = 0
        self.invalid = np.zeros(len(columns), dtype=np.int64)
        self._chunks = chunks
        self._scales = [barometric_mmhg if name == "co2_percent" else COLUMNS[name][1] for name in columns]
        self._belts = [BeltScale() for _ in columns]

    def blocks(self, size: int) -> Iterator[Frames]:
        rest = np.empty((0, len(self.columns)), dtype=np.int32)
        for chunk in self._chunks:
            frames = np.vstack([rest, self._to_counts(chunk)])
            whole = len(frames) - len(frames) % size
            for first in range(0, whole, size):
                yield frames[first : first + size]
            rest = frames[whole:]
        if len(rest):
            yield rest

    def _to_counts(self, chunk: Chunk) -> Frames:
        frames = np.empty(chunk.shape, dtype=np.int32)
        for slot, values in enumerate(chunk.T):
            scale = self._scales[slot]
            with np.errstate(over="ignore", invalid="ignore"):
                counts = np.round(values * scale if scale else self._belts[slot].counts(values))
            valid = abs(counts) <= (_LARGEST_COUNT if scale else -NO_SAMPLE - 1)
            frames[:, slot] = np.where(valid, counts, NO_SAMPLE)
            self.invalid[slot] += np.count_nonzero(~valid)
        self.frames += len(frames)
        return frames


def from_signals(signals: Mapping[str, NDArray[np.float64]]) -> Recording:
    """Channels that are already at 100 Hz, in mmHg, L/min and cmH2O."""
    columns = [next(name for name, (role, _) in COLUMNS.items() if role == channel) for channel in signals]
    return Recording(columns, RATE_HZ, [np.column_stack(list(signals.values()))], [])


@contextmanager
def open_recording(
    path: Path, barometric_mmhg: float = SEA_LEVEL_MMHG, channels: Sequence[str] | None = None
) -> Iterator[Recording]:
    """With `channels`, only those are read."""
    with closing(Table(path, channels)) as table:
        if table.columns == ["pressure_cmh2o"]:
            raise UserError(
                f"{path} gives only pressure, and breaths are found from flow, CO2, belts or impedance. "
                "Use a recording with one of those."
            )
        chunks = table.chunks()
        first = next(chunks, None)
        if first is None or len(first) < 2:
            raise UserError(f"{path} has fewer than two samples. Check that the recording was saved whole.")
        rate_hz = estimate_rate_hz(first[:, 0])
        if not 0.995 * SLOWEST_HZ <= rate_hz <= 1.005 * FASTEST_HZ:
            raise UserError(
                f"{path} is sampled at {rate_hz:.4g} Hz, and Eupnea reads {SLOWEST_HZ} to {FASTEST_HZ} Hz. "
                f"Check that {TIME} is in seconds, or export it at a rate in that range."
            )
        resampled = resample(itertools.chain([first], chunks), rate_hz)
        yield Recording(table.columns, rate_hz, resampled, table.remarks, barometric_mmhg)


def require_channels(paths: Iterable[Path], channels: Sequence[str], need: str) -> None:
    """So that a wrong file is told before the work."""
    for path in paths:
        with open_recording(path) as recording:
            if not set(channels) <= set(recording.channels):
                raise UserError(
                    f"{path} has only {', '.join(recording.columns)}, and {need}. Leave this recording out."
                )
