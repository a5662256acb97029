"""The paper's 5 s windows on the desktop, for what a board does not do: other rates and orders, and clips."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.linalg import solve_toeplitz

from eupnea.core.channels import RATE_HZ
from eupnea.measure.shape.lpc import WINDOW_SAMPLES
from eupnea_host.methods.asthma.roc import Vector
from eupnea_host.recording.frames import open_recording, own_samples
from eupnea_host.recording.reading import Reading
from eupnea_host.recording.source import CHUNK_ROWS, Chunk

WINDOW_S = WINDOW_SAMPLES / RATE_HZ
ORDERS = range(1, 17)


def coefficients(window: Vector, order: int) -> Vector:
    """Alpha 1 and on, by eq. 2 and 3."""
    correlations = np.array([window[: len(window) - lag] @ window[lag:] for lag in range(order + 1)])
    return np.asarray(-solve_toeplitz(correlations[:-1], correlations[1:]))


def correlations_by_order(window: Vector) -> Vector:
    """Figure 3: of each sample with its prediction from those before, where every order has them all."""
    predictions = [np.convolve(window, -coefficients(window, order))[: len(window) - 1] for order in ORDERS]
    return np.array([np.corrcoef(window[ORDERS[-1] :], each[ORDERS[-1] - 1 :])[0, 1] for each in predictions])


def at_the_boards_rate(
    path: Path, barometric_mmhg: float, starts_s: Sequence[float], reading: Reading
) -> Iterator[Vector]:
    with open_recording(path, barometric_mmhg, ["co2"], reading) as recording:
        chunks = (
            np.column_stack([(CHUNK_ROWS * k + np.arange(len(frames))) / RATE_HZ, frames])
            for k, frames in enumerate(recording.blocks(CHUNK_ROWS))
        )
        yield from _cut(chunks, RATE_HZ, starts_s)


def at_its_own_rate(
    path: Path, rate_hz: float, starts_s: Sequence[float], reading: Reading
) -> Iterator[Vector]:
    """The file's own numbers, neither filtered nor rounded."""
    with own_samples(path, "co2", reading) as chunks:
        yield from _cut(chunks, rate_hz, starts_s)


def _cut(chunks: Iterator[Chunk], rate_hz: float, starts_s: Iterable[float]) -> Iterator[Vector]:
    """The starts are in order. A window at the very end may lack a sample."""
    count = round(WINDOW_S * rate_hz)
    held = next(chunks)
    origin_s = held[0, 0]
    for start_s in starts_s:
        while True:
            held = held[np.searchsorted(held[:, 0], origin_s + start_s - 0.5 / rate_hz) :]
            if len(held) >= count or (more := next(chunks, None)) is None:
                break
            held = np.vstack([held, more])
        yield held[:count, 1]
