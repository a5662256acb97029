"""A table's time stamps: checked, in seconds, and evened out."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from eupnea_host.recording import limits, timing
from eupnea_host.recording.grid import bad_line
from eupnea_host.recording.slower import is_merged
from eupnea_host.recording.source import Chunk, Pick, Source, Stream, Vector
from eupnea_host.recording.stamps import Evener, Unsteady, rate_of
from eupnea_host.util.errors import UserError

_LARGEST_STAMP = 1e19
_FEW_STEPS_BACK = 4
_JITTER = 0.1  # of a step


class Timeline:
    """In its chunks, the first column is the stamp and the last is the line's number."""

    def __init__(self, source: Source, time: Pick) -> None:
        self._source = source
        self._name = time.signal.name[:40] or "the time"
        self._has_unit = bool(time.unit)

    def stream(self, unit_s: float, chunks: Iterator[Chunk]) -> Stream:
        checked = self._checked(unit_s, chunks)
        first = next(checked)
        chunks = itertools.chain([first], checked)
        if is_merged(first[:, :-1]):
            steps_s = np.diff(first[:, 0])
            return Stream(float(1 / steps_s[steps_s < 2 / limits.SLOWEST_HZ].mean()), chunks)
        try:
            rate_hz = rate_of(first)
        except Unsteady as error:
            raise self._unsteady(error) from None
        return Stream(rate_hz, self._evened(rate_hz, chunks))

    def _checked(self, unit_s: float, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """In seconds. Stamps may step back only where they are jittered all along."""
        last = back_s = None
        for chunk in chunks:
            self.check(chunk)
            stamps = np.append(chunk[0, 0] if last is None else last, chunk[:, 0])
            steps_s = np.diff(stamps) * unit_s
            if not self._has_unit and unit_s == 1 and len(bad := np.flatnonzero(_turns_a_minute(stamps))):
                what = f"{self._name} jumps to {stamps[bad[0] + 1]:.16g}, as hours, minutes and seconds would"
                remedy = f"Write it with colons, give its unit with --channel, or add {timing.BY_RATE}"
                raise bad_line(self._source.path, int(chunk[bad[0], -1]), what, remedy)
            if back_s is None:
                usual_s = max(0.0, timing.usual_step(chunk[:, 0])) * unit_s
                if (steps_s < 0).sum() > _FEW_STEPS_BACK:
                    back_s = 10 * usual_s
                else:
                    back_s = usual_s * bool(np.median(abs(steps_s[1:] - usual_s)) > _JITTER * usual_s)
            if len(bad := np.flatnonzero((steps_s < -back_s) | (steps_s > limits.LONGEST_GAP_S))):
                what = f"{self._name} goes from {stamps[bad[0]]:.12g} to {stamps[bad[0] + 1]:.12g}"
                if steps_s[bad[0]] > 0:
                    what, remedy = f"{what}, a gap of over {limits.LONGEST_GAP_S} s", "Split the file there"
                else:
                    remedy = f"Sort the rows by time, split the file there, or add {timing.BY_RATE}"
                raise bad_line(self._source.path, int(chunk[bad[0], -1]), what, remedy)
            last = stamps[-1]
            yield np.column_stack([chunk[:, 0] * unit_s, chunk[:, 1:]])

    def check(self, chunk: Chunk) -> None:
        if len(bad := np.flatnonzero(~(abs(chunk[:, 0]) < _LARGEST_STAMP))):
            what, remedy = f"{self._name} is missing", f"Give every row its time, or add {timing.BY_RATE}"
            raise bad_line(self._source.path, int(chunk[bad[0], -1]), what, remedy)

    def _evened(self, rate_hz: float, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        evener = Evener(rate_hz)
        try:
            for chunk in evener.chunks(chunks):
                if evener.is_needed:
                    self._source.remark(
                        f"Times are uneven or repeated, so samples were spaced at about {rate_hz:.4g} Hz."
                    )
                if evener.copies:
                    self._source.remark("Rows that were written twice were read once.")
                yield chunk
        except Unsteady as error:
            raise self._unsteady(error) from None

    def _unsteady(self, error: Unsteady) -> UserError:
        what = f"{self._name} stands still, or follows no steady rate"
        remedy = f"Save the times with more decimals, or add {timing.BY_RATE}"
        return bad_line(self._source.path, int(error.args[0][-1]), what, remedy)


def _turns_a_minute(stamps: Vector) -> NDArray[np.bool_]:
    """170559.99 and 170600.00 are a clock's digits. As seconds, each minute would have a gap of 40."""
    return (stamps[:-1] % 100 > 59.9) & (stamps[1:] % 100 < 0.1) & (abs(np.diff(stamps) - 40) < 0.1)
