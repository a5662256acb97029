"""A stretch of one channel, seen as runs of equal samples and the changes between them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea_host.recording.mending.dropped import longest_bridge_s
from eupnea_host.recording.source import Vector

Places = NDArray[np.intp]
Mask = NDArray[np.bool_]

_ROUNDING_STEPS = 2.5  # that rounding alone leaves in a third difference
_ALTERNATING = 0.55  # white noise's third differences change sign four times in five
_MOSTLY_FLICKER = 0.95


class Window(NamedTuple):
    times_s: Vector
    own: slice  # the rows to be judged. The others are context.
    is_last: bool

    @property
    def is_first(self) -> bool:
        return not self.own.start


@dataclass(frozen=True)
class Runs:
    """Each field has an entry for each run. A dropped sample or two ends no run, and a longer gap does."""

    levels: Vector
    firsts: Places
    stops: Places
    lengths_s: Vector
    steps_in: Vector  # from the run before; NaN after a gap
    steps_out: Vector  # to the next

    @classmethod
    def of(cls, values: Vector, rate_hz: float, times_s: Vector) -> "Runs":
        rows = np.flatnonzero(~np.isnan(values))
        steps = np.diff(values[rows], prepend=np.nan)
        steps[1:][np.diff(times_s[rows]) > longest_bridge_s(rate_hz)] = np.nan
        begins = np.flatnonzero(steps != 0)
        firsts, lasts = rows[begins], rows[np.roll(begins, -1) - 1]
        lengths_s = times_s[lasts] - times_s[firsts] + 1 / rate_hz
        return cls(values[firsts], firsts, lasts + 1, lengths_s, steps[begins], np.roll(steps[begins], -1))

    def turns(self) -> Mask:
        """The runs at which the signal turns back, as noise does at most of them."""
        return self.steps_in * self.steps_out < 0

    def smaller_steps(self) -> Vector:
        return np.minimum(abs(self.steps_in), abs(self.steps_out))

    def noise(self) -> float:
        """The usual step at a turn. It is at least the sensor's resolution."""
        steps = self.smaller_steps()[self.turns()]
        return float(np.median(steps)) if len(steps) else 0.0

    def is_noisy(self, among: Mask) -> bool:
        """Whether those runs scatter by more than the resolution, so that the sensor could not rest there.

        Third differences leave out the signal's own slope and bend.
        """
        step = np.fmin.reduce(abs(self.steps_in))
        rough = np.diff(self.levels, 3, prepend=self.levels[:2], append=self.levels[-1:])
        alternates = rough * np.roll(rough, 1) < 0
        # A quiet sensor flickers between two levels as a signal passes slowly.
        flickers = self.smaller_steps()[self.turns()] < 1.5 * step
        return bool(
            np.median(abs(rough[among])) > _ROUNDING_STEPS * step
            and alternates[among].mean() > _ALTERNATING
            and flickers.sum() < _MOSTLY_FLICKER * len(flickers)
        )
